import { crc32 } from 'node:zlib'
import { asBuffer } from '../../core/util/index.js'
import { OPEN_BRACE } from '../ascii.js'
import { type LineBlock, sliceBlock } from '../block.js'
import type { FileContent } from '../file-content.js'
import { type FilePosition, type FileReader, START } from '../file-reader.js'
import { endOfValue } from '../json/value-end.js'
import type { Framed, Framer } from './framer.js'

/** The text of a file's records, and what cuts it. */
export interface RecordText {
  chunks: AsyncIterable<Buffer>
  framer: Framer
  /** Where the text starts in the file, if it is the file's own bytes. */
  start?: number
  /** Whether the file is text as it stands, so that a writer may be in the middle of a line. */
  isPlain?: boolean
  /** For text that was made from a document: the line there of each record to come. */
  lines?: number[]
}

/** A pass through a text file, which reads no further ahead than its next block of records. */
export class TextFileReader implements FileReader {
  position: FilePosition = START
  readonly textStart: number | undefined
  readonly #content: FileContent
  readonly #isPlain: boolean
  readonly #blocks: AsyncGenerator<Framed>
  readonly #checksum = new RunningChecksum()
  #current: Framed | undefined
  #taken = 0
  #textRead = 0
  #hasReadAll = false

  constructor(content: FileContent, text: RecordText) {
    this.textStart = text.start
    this.#content = content
    this.#isPlain = text.isPlain === true
    this.#blocks = this.#frame(text)
  }

  get progress(): number | undefined {
    const { progress } = this.#content
    return progress && progress * Math.min(1, this.position.offset / Math.max(1, this.#textRead))
  }

  get isAtOpenLine(): boolean {
    return this.#isOpenLine(this.#taken)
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
    if (to > from + 1 && this.#isOpenLine(to - 1)) to--
    this.#taken = to
    // One past its end, so that even an empty first line moves the position.
    const end = offset + block.ends[to - 1]
    this.position = { offset: end + 1, checksum: this.#checksum.upTo(end) }
    return sliceBlock(block, from, to)
  }

  async close(): Promise<void> {
    await this.#blocks.return(undefined)
    await this.#content.close()
  }

  #isOpenLine(index: number): boolean {
    if (!this.#isPlain || !this.#hasReadAll || !this.#current) return false
    const { block, offset } = this.#current
    if (offset + block.ends[index] !== this.#textRead) return false
    return !isWholeJson(block.bytes, block.starts[index], block.ends[index])
  }

  async *#frame({ chunks, framer, lines }: RecordText): AsyncGenerator<Framed> {
    function* placed(all: Iterable<Framed>): Generator<Framed> {
      for (const framed of all) {
        const { block } = framed
        if (lines) Object.assign(block, { firstLine: 0, lineOffsets: Int32Array.from(lines.splice(0, block.count)) })
        yield framed
      }
    }
    for await (const chunk of chunks) {
      this.#textRead += chunk.length
      this.#checksum.add(chunk)
      yield* placed(framer.push(chunk))
      // Every block so far has been taken, so no later position lies before this.
      this.#checksum.upTo(framer.offset)
    }
    this.#hasReadAll = true
    yield* placed(framer.flush(true))
  }
}

const isWholeJson = (bytes: Uint8Array, start: number, end: number) =>
  bytes[start] === OPEN_BRACE && endOfValue(asBuffer(bytes), start, end) === end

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
