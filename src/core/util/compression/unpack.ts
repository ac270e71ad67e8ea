import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { messageOf, SourceError } from '../../errors.js'
import { bzip2 } from './bzip2.js'
import { ByteQueue, type Decoder, type Steps } from './decoder.js'
import { gzip } from './gzip.js'
import { xz } from './xz.js'
import { zstd } from './zstd.js'

export interface Compression {
  name: string
  /** Of the first bytes, in hexadecimal. */
  magic: RegExp
  ending: RegExp
  decoder: Decoder
}

/** How many of a file's first bytes show its compression. */
export const MAGIC_BYTES = 10
const GUNZIP_BYTES = 2 ** 18

export const GZIP: Compression = { name: 'gzip', magic: /^1f8b/, ending: /\.gz$/i, decoder: gzip }
const COMPRESSIONS: Compression[] = [
  GZIP,
  { name: 'zstd', magic: /^(28b52ffd|5.2a4d18)/, ending: /\.zst$/i, decoder: zstd },
  { name: 'bzip2', magic: /^425a683.(314159265359|177245385090)/, ending: /\.bz2$/i, decoder: bzip2 },
  { name: 'xz', magic: /^fd377a585a00/, ending: /\.xz$/i, decoder: xz },
]

/** The content decides. The name counts only for a file that was cut too short to show what it is. */
export function compressionOf(head: Buffer, origin: string): Compression | undefined {
  const hex = head.toString('hex', 0, MAGIC_BYTES)
  const isStub = head.length < 2 || (head.length < MAGIC_BYTES && /^(28b5|425a|fd37)/.test(hex))
  return COMPRESSIONS.find(({ magic, ending }) => magic.test(hex) || (isStub && ending.test(origin)))
}

export const hasPackedEnding = (path: string): boolean =>
  /\.zip$/i.test(path) || COMPRESSIONS.some(({ ending }) => ending.test(path))

export function damaged(origin: string, name: string, cause: unknown): SourceError {
  const message = `${origin} is a truncated or damaged ${name} file: ${messageOf(cause)}`
  return new SourceError(name === 'gzip' ? 'BAD_GZIP' : 'BAD_ARCHIVE', message)
}

function* stepsOf({ name, decoder }: Compression, input: ByteQueue, origin: string): Steps<void> {
  try {
    if (!(yield* input.has(2))) throw new Error('unexpected end of file')
    yield* decoder(input)
  } catch (cause) {
    throw damaged(origin, name, cause)
  }
}

export function* unpackSync(compression: Compression, chunks: Iterator<Buffer>, origin: string): Generator<Buffer> {
  const input = new ByteQueue()
  for (const piece of stepsOf(compression, input, origin)) {
    if (!piece) input.add(chunks.next().value)
    else if (piece.length > 0) yield piece
  }
}

export async function* unpack(
  compression: Compression,
  chunks: AsyncGenerator<Buffer>,
  origin: string,
): AsyncGenerator<Buffer> {
  if (compression.decoder === gzip) return yield* gunzipped(chunks, origin, compression.name)
  const input = new ByteQueue()
  try {
    for (const piece of stepsOf(compression, input, origin)) {
      if (!piece) input.add((await chunks.next()).value)
      else if (piece.length > 0) yield piece
    }
  } finally {
    await chunks.return(undefined)
  }
}

/** On Node's thread pool, beside the caller's own work. */
async function* gunzipped(chunks: AsyncIterable<Buffer>, origin: string, name: string): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: GUNZIP_BYTES })
  try {
    // An error anywhere in the pipeline also ends the iteration.
    yield* pipeline(Readable.from(chunks, { highWaterMark: 1 }), gunzip, () => {})
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code?.startsWith('Z_') ? damaged(origin, name, error) : error
  }
  if (gunzip.bytesWritten < 2) throw damaged(origin, name, 'unexpected end of file')
}
