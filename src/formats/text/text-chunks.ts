import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { messageOf, SourceError } from '../../core/errors.js'
import { Transcoder } from '../../core/util/index.js'

export const CHUNK_BYTES = 256 * 1024

type Chunks = AsyncIterable<Buffer>

/** The text in a stream of bytes, as UTF-8: unpacked if it is gzip, converted if need be, and less its byte-order mark. */
export async function* textChunks(
  input: Chunks,
  origin: string,
  encoding: string | undefined,
  transcoder = new Transcoder(encoding),
): AsyncGenerator<Buffer> {
  let [head, chunks] = await peek(input)
  if (head[0] === 0x1f && head[1] === 0x8b) [head, chunks] = await peek(gunzipped(chunks, origin))
  else if (/\.gz$/i.test(origin) && head.length < 2) throw brokenGzip(origin, 'unexpected end of file')
  for await (const chunk of chunks) yield transcoder.write(chunk)
  if (transcoder.converts) yield transcoder.end()
}

/** The first chunk, made long enough to tell the encoding by, and all the chunks, that one included. */
async function peek(input: Chunks): Promise<[Buffer, Chunks]> {
  const iterator = input[Symbol.asyncIterator]()
  let head: Buffer = Buffer.alloc(0)
  // A whole line of plain text, however short, is not kept waiting.
  while (head.length < 4 && !(head.length > 1 && head.at(-1) === 10 && !head.includes(0) && head[0] < 0xfe)) {
    const { done, value } = await iterator.next()
    if (done) break
    head = head.length === 0 ? value : Buffer.concat([head, value])
  }
  async function* all() {
    try {
      yield head
      yield* { [Symbol.asyncIterator]: () => iterator }
    } finally {
      await iterator.return?.()
    }
  }
  return [head, all()]
}

async function* gunzipped(chunks: Chunks, origin: string): AsyncGenerator<Buffer> {
  try {
    // An error anywhere in the pipeline also ends the iteration.
    yield* pipeline(Readable.from(chunks, { highWaterMark: 1 }), createGunzip({ chunkSize: CHUNK_BYTES }), () => {})
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code?.startsWith('Z_') ? brokenGzip(origin, messageOf(error)) : error
  }
}

const brokenGzip = (origin: string, cause: string) =>
  new SourceError('BAD_GZIP', `${origin} is a truncated or damaged gzip file: ${cause}`)
