import { type OpenFile, readInto, sizeOfFile } from '../storage/open-file.js'
import { compressionOf, MAGIC_BYTES, unpackSync } from '../util/compression/unpack.js'
import { compressionOfEntry, isZip, listZip, onlyEntry, type ZipEntry } from '../util/compression/zip.js'

const READ_BYTES = 256 * 1024

/** A range of an open file, piece by piece. */
export function* readPieces(file: OpenFile, start: number, end: number, size = READ_BYTES): Generator<Buffer> {
  for (let at = start; at < end; ) {
    const piece = Buffer.allocUnsafe(Math.min(size, end - at))
    const read = readInto(file, piece, at)
    if (read === 0) return
    at += read
    yield piece.subarray(0, read)
  }
}

export const headOf = (file: OpenFile): Buffer => Buffer.concat([...readPieces(file, 0, MAGIC_BYTES)])

/** What a whole file holds, piece by piece: unpacked, if it is compressed or a zip archive of one file. */
export function* contentPieces(file: OpenFile, path: string): Generator<Buffer> {
  const head = headOf(file)
  const compression = compressionOf(head, path)
  if (compression) yield* unpackSync(compression, readPieces(file, 0, Infinity), path)
  else if (!isZip(head)) yield* readPieces(file, 0, Infinity)
  else {
    const entry = onlyEntry(entriesOf(file, path), path)
    yield* unpackSync(compressionOfEntry(entry, path), entryPieces(file, entry), path)
  }
}

function entriesOf(file: OpenFile, path: string): ZipEntry[] {
  let outcome: Error | ZipEntry[] = []
  listZip(
    (buffer, position, done) => done(null, readInto(file, buffer, position)),
    sizeOfFile(file),
    path,
    (error, entries = []) => {
      outcome = error ?? entries
    },
  )
  if (Array.isArray(outcome)) return outcome
  throw outcome
}

function* entryPieces(file: OpenFile, { prefix, start, end, suffix }: ZipEntry): Generator<Buffer> {
  yield prefix
  yield* readPieces(file, start, end)
  yield suffix
}
