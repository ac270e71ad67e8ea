import { createRequire } from 'node:module'
import { crc32 } from 'node:zlib'
import type { Entry, ZipFile } from 'yauzl'
import { SourceError } from '../../errors.js'
import { printable } from '../../text.js'
import type { ByteQueue, Steps } from './decoder.js'
import { type Compression, damaged, GZIP } from './unpack.js'

/** A file in a zip archive. Its bytes from `start` to `end`, between `prefix` and `suffix`, unpack by `compression`. */
export interface ZipEntry {
  name: string
  /** Unpacked, as the archive declares it. */
  size: number
  start: number
  end: number
  prefix: Buffer
  suffix: Buffer
  /** Nothing if it is encrypted, or packed by a rare method. */
  compression: Compression | undefined
}

type Done<T> = (error: Error | null, result?: T) => void
/** Fills the buffer from a position, and reports how many bytes it read. It may call back at once. */
type ReadAt = (buffer: Buffer, position: number, done: Done<number>) => void

const MOST_ENTRIES = 10_000
const [STORED, DEFLATED] = [0, 8]
const GZIP_HEADER = Buffer.from('1f8b08000000000000ff', 'hex')
/** What archivers and publishers put beside the data. */
const NO_DATA = /(^|\/)([._](?!\.?\/)|(readme|licen[cs]e|copying|citation)(\.\w+)?$)/i

export const isZip = (head: Buffer): boolean => /^504b0(304|506)/.test(head.toString('hex', 0, 4))

/** Lists an archive's files. If `read` calls back at once, so does this. */
export function listZip(read: ReadAt, size: number, origin: string, done: Done<ZipEntry[]>): void {
  const yauzl: typeof import('yauzl') = createRequire(import.meta.url)('yauzl')
  class Reader extends yauzl.RandomAccessReader {
    override read(buffer: Buffer, offset: number, length: number, position: number, then: Done<number>): void {
      read(buffer.subarray(offset, offset + length), position, then)
    }
  }
  const fail = (cause: unknown) => done(damaged(origin, 'zip', cause))
  yauzl.fromRandomAccessReader(new Reader(), size, { lazyEntries: true, autoClose: false }, (error, zip) => {
    if (error) fail(error)
    else if (zip.entryCount > MOST_ENTRIES) done(notOneFile(origin, `${zip.entryCount} files`))
    else readEntries(zip, (error, entries) => (error ? fail(error) : done(null, entries)))
  })
}

function readEntries(zip: ZipFile, done: Done<ZipEntry[]>): void {
  const entries: ZipEntry[] = []
  let wanted = 0
  // A loop, since callbacks that come at once would otherwise nest as deep as there are entries.
  const readNext = () => {
    if (entries.length === zip.entryCount) done(null, entries)
    else if (wanted++ === 0) for (; wanted > 0; wanted--) zip.readEntry()
  }
  zip.on('error', done).on('entry', (entry: Entry) =>
    zip.readLocalFileHeader(entry, { minimal: true }, (error, header) => {
      if (error) return done(error)
      entries.push(entryOf(entry, header.fileDataStart))
      readNext()
    }),
  )
  readNext()
}

function entryOf(entry: Entry, start: number): ZipEntry {
  const method = entry.isEncrypted() ? undefined : entry.compressionMethod
  const place = { name: entry.fileName, size: entry.uncompressedSize, start, end: start + entry.compressedSize }
  if (method !== DEFLATED) {
    const decoder = (input: ByteQueue) => stored(input, entry.crc32)
    const compression = method === STORED ? { ...GZIP, name: 'zip', decoder } : undefined
    return { ...place, prefix: GZIP_HEADER, suffix: Buffer.alloc(0), compression }
  }
  // Framed as gzip, so that zlib checks its checksum and size.
  const suffix = Buffer.alloc(8)
  suffix.writeUInt32LE(entry.crc32)
  suffix.writeUInt32LE(entry.uncompressedSize % 2 ** 32, 4)
  return { ...place, prefix: GZIP_HEADER, suffix, compression: { ...GZIP, name: 'zip' } }
}

function* stored(input: ByteQueue, expected: number): Steps<void> {
  let checksum = 0
  yield* input.take(GZIP_HEADER.length)
  while (yield* input.has(1)) {
    const piece = yield* input.take(input.bytes.length)
    checksum = crc32(piece, checksum)
    yield piece
  }
  if (checksum !== expected) throw new Error('its checksum does not match')
}

export function compressionOfEntry({ name, compression }: ZipEntry, origin: string): Compression {
  if (compression) return compression
  const problem = `${printable(name)} is encrypted, or packed by another method than deflate`
  throw new SourceError('UNKNOWN_FORMAT', `${origin}: ${problem}; unpack it first`)
}

export const isWorkbook = (entries: ZipEntry[]): boolean => entries.some(({ name }) => name === 'xl/workbook.xml')

/** The one file of data in an archive. */
export function onlyEntry(entries: ZipEntry[], origin: string): ZipEntry {
  if (isWorkbook(entries)) {
    throw new SourceError('UNKNOWN_FORMAT', `${origin} is an Excel workbook, which is read only as a stream's edges`)
  }
  const files = entries.filter(({ name }) => !name.endsWith('/') && !NO_DATA.test(name))
  if (files.length === 1) return files[0]
  const names = files.slice(0, 5).map(({ name }) => printable(name))
  throw notOneFile(origin, files.length > 0 ? `${files.length} files (${names.join(', ')})` : 'no file of data')
}

const notOneFile = (origin: string, content: string) =>
  new SourceError('UNKNOWN_FORMAT', `${origin} is a zip archive of ${content}: unpack it, and name the file to read`)
