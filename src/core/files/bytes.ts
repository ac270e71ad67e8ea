import { createRequire } from 'node:module'
import type { Gunzip } from 'node:zlib'
import { messageOf, SourceError } from '../errors.js'
import { type OpenFile, readInto } from '../storage/open-file.js'

const READ_BYTES = 256 * 1024
/** Small, because deflate can expand a thousandfold. */
const COMPRESSED_READ_BYTES = 32 * 1024

export function isGzip(path: string): boolean {
  return path.toLowerCase().endsWith('.gz')
}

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

/** A whole gzip file, piece by piece. Node's own zlib streams cannot be pulled without waiting; minizlib's can. */
export function* gunzipPieces(file: OpenFile, path: string): Generator<Buffer> {
  const minizlib: { Gunzip: new (options: object) => Gunzip } = createRequire(import.meta.url)('minizlib')
  const gunzip = new minizlib.Gunzip({})
  const pieces: Buffer[] = []
  let failure: unknown
  // Copied, because the stream writes into the same memory again.
  gunzip.on('data', (piece: Buffer) => pieces.push(Buffer.from(piece)))
  gunzip.on('error', (error) => {
    failure = error
  })
  const take = () => {
    if (failure) throw new SourceError('BAD_GZIP', `${path} is not a whole gzip file: ${messageOf(failure)}`)
    return pieces.splice(0)
  }
  try {
    for (const piece of readPieces(file, 0, Infinity, COMPRESSED_READ_BYTES)) {
      gunzip.write(piece)
      yield* take()
    }
    gunzip.end()
    yield* take()
  } finally {
    gunzip.close()
  }
}
