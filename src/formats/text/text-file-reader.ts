import type { FileHandle } from 'node:fs/promises'
import { crc32 } from 'node:zlib'
import { type LineBlock, sliceBlock } from '../block.js'
import type { Detection } from '../detect/detect-layout.js'
import { type FilePosition, type FileReader, START } from '../file-reader.js'
import { type Framed, Framer, type TextSettings } from './framer.js'
import { CHUNK_BYTES, textChunks } from './text-chunks.js'

/** A pass through a text file, which reads no further ahead than its next block of records. */
export class TextFileReader implements FileReader {
  position: FilePosition = START
  readonly #file: FileHandle
  readonly #size: number
  readonly #blocks: AsyncGenerator<Framed>
  readonly #checksum = new RunningChecksum()
  #current: Framed | undefined
  #taken = 0
  #bytesRead = 0
  #textRead = 0

  constructor(
    file: FileHandle,
    path: string,
    size: number,
    settings: TextSettings,
    onDetection: (found: Detection) => void,
  ) {
    this.#file = file
    this.#size = size
    this.#blocks = this.#frame(
      textChunks(this.#read(), path, settings.encoding),
      new Framer(path, settings, { onDetection }),
    )
  }

  get progress(): number | undefined {
    if (this.#size === 0) return undefined
    return Math.min(1, (this.#bytesRead / this.#size) * (this.position.offset / Math.max(1, this.#textRead)))
  }

  async hasMore(): Promise<boolean> {
    if (this.#current && this.#taken < this.#current.block.count) return true
    this.#current = (await this.#blocks.next()).value
    this.#taken = 0
    return this.#current !== undefined
  }

  take(records: number, last = Number.POSITIVE_INFINITY): LineBlock {
    const { block, offset } = this.#current as Framed
    const from = this.#taken
    let to = Math.min(block.count, from + records)
    while (to > from + 1 && offset + block.ends[to - 1] >= last) to--
    this.#taken = to
    // One past its end, so that even an empty first line moves the position.
    const end = offset + block.ends[to - 1]
    this.position = { offset: end + 1, checksum: this.#checksum.upTo(end) }
    return sliceBlock(block, from, to)
  }

  async close(): Promise<void> {
    await this.#blocks.return(undefined)
    await this.#file.close()
  }

  async *#read(): AsyncGenerator<Buffer> {
    const readChunk = () => this.#file.read(Buffer.allocUnsafeSlow(CHUNK_BYTES), 0, CHUNK_BYTES, null)
    for (let next = readChunk(); ; ) {
      const { buffer, bytesRead } = await next
      if (bytesRead === 0) return
      // The next read runs while this chunk is worked on. If it fails, the `await` above says so.
      next = readChunk()
      next.catch(() => {})
      this.#bytesRead += bytesRead
      yield buffer.subarray(0, bytesRead)
    }
  }

  async *#frame(chunks: AsyncIterable<Buffer>, framer: Framer): AsyncGenerator<Framed> {
    for await (const chunk of chunks) {
      this.#textRead += chunk.length
      this.#checksum.add(chunk)
      yield* framer.push(chunk)
      // Every block so far has been taken, so no later position lies before this.
      this.#checksum.upTo(framer.offset)
    }
    yield* framer.flush(true)
  }
}

/** The CRC-32 of ever longer beginnings of a text. It holds the chunks that it has not yet passed. */
class RunningChecksum {
  readonly #chunks: Buffer[] = []
  #offset = 0
  #value = 0

  add(chunk: Buffer): void {
    if (chunk.length > 0) this.#chunks.push(chunk)
  }

  upTo(offset: number): number {
    while (this.#offset < offset) {
      const chunk = this.#chunks[0]
      const part = chunk.subarray(0, offset - this.#offset)
      this.#value = crc32(part, this.#value)
      this.#offset += part.length
      if (part.length === chunk.length) this.#chunks.shift()
      else this.#chunks[0] = chunk.subarray(part.length)
    }
    return this.#value
  }
}
