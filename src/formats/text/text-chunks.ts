import { compressionOf, MAGIC_BYTES, Transcoder, unpack } from '../../core/util/index.js'

type Chunks = AsyncIterable<Buffer>

/** The text in a stream of bytes, as UTF-8: unpacked and converted if need be, and less its byte-order mark. */
export async function* textChunks(
  input: Chunks,
  origin: string,
  encoding: string | undefined,
  transcoder = new Transcoder(encoding),
): AsyncGenerator<Buffer> {
  let [head, chunks] = await peek(input, showsEncoding)
  const compression = compressionOf(head, origin)
  if (compression) [head, chunks] = await peek(unpack(compression, chunks, origin), showsEncoding)
  for await (const chunk of chunks) yield transcoder.write(chunk)
  if (transcoder.converts) yield transcoder.end()
}

/** A whole line of plain text, however short, is not kept waiting. */
const showsEncoding = (head: Buffer) =>
  head.length >= MAGIC_BYTES ||
  (head.length > 1 &&
    (head.includes(10) || head.includes(13)) &&
    head[0] < 0xfd &&
    (head.length >= 4 || !head.includes(0)))

/** The first chunk, made as long as `isEnough` wants it, and all the chunks, that one included. */
export async function peek(
  input: Chunks,
  isEnough: (head: Buffer) => boolean,
): Promise<[Buffer, AsyncGenerator<Buffer>]> {
  const iterator = input[Symbol.asyncIterator]()
  let head: Buffer = Buffer.alloc(0)
  while (!isEnough(head)) {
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
