import { type FilePosition, type FileReader, START } from '../../formats/index.js'

type Block = ReturnType<FileReader['take']>

/** A reader whose first records have been looked at, and are still to be taken. It spares opening a file twice. */
export class PeekedReader implements FileReader {
  /** The position after each record that was looked at. */
  readonly heads: FilePosition[] = []
  position = START
  readonly #reader: FileReader
  readonly #held: { block: Block; isOpenLine: boolean; end: FilePosition }[] = []

  constructor(reader: FileReader) {
    this.#reader = reader
  }

  async peek(records: number): Promise<void> {
    const reader = this.#reader
    while (this.heads.length < records && (await reader.hasMore())) {
      const isOpenLine = reader.isAtOpenLine === true
      this.#held.push({ isOpenLine, block: reader.take(1), end: reader.position })
      this.heads.push(reader.position)
    }
  }

  get progress(): number | undefined {
    return this.#reader.progress
  }

  get isAtOpenLine(): boolean {
    return this.#held[0]?.isOpenLine ?? this.#reader.isAtOpenLine === true
  }

  async hasMore(): Promise<boolean> {
    return this.#held.length > 0 || this.#reader.hasMore()
  }

  take(records: number, offset?: number): Block {
    const held = this.#held.shift()
    const block = held?.block ?? this.#reader.take(records, offset)
    this.position = held?.end ?? this.#reader.position
    return block
  }

  close(): Promise<void> {
    return this.#reader.close()
  }
}
