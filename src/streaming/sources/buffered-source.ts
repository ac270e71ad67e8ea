import { decodeValue, encodeValue } from '../../core/data/index.js'
import { CheckpointError } from '../../core/errors.js'
import { type Block, type LineBlock, type ObjectBlock, sliceBlock } from '../../formats/index.js'
import type { Source, SourceContext, TakeLimit, Taken } from './source.js'

type BufferedBlock = LineBlock | ObjectBlock

/** The next record to take: number `record`, from 0, of the log's entry `entry`. */
export interface BufferPosition {
  entry: number
  record: number
}

const ENTRY_VERSION = 1
const ROOM_IN_RECORDS = 250_000
const ROOM_IN_BYTES = 32 * 2 ** 20

/** A source that is pushed to and cannot replay. What it receives is written ahead, and waits here for a batch. */
export abstract class BufferedSource implements Source<BufferPosition> {
  abstract readonly name: string
  abstract readonly finite: boolean

  #context!: SourceContext
  #position: BufferPosition = { entry: 0, record: 0 }
  /** Blocks that have been written ahead and not yet taken. The first is entry `#position.entry`. */
  #waiting: BufferedBlock[] = []
  #records = 0
  #bytes = 0
  #nextEntry = 0
  #trimmedTo = 0
  #lastAppend: Promise<void> = Promise.resolve()
  /** How many records are being written ahead. */
  #appending = 0
  #wantRoom: (() => void)[] = []
  #leftRecordsBehind = false
  #stopped: Promise<void> | undefined
  #isOver = false
  #failure: { error: unknown } | undefined

  /** Begins to `push`. It returns once started, not once done. */
  protected abstract startReceiving(context: SourceContext): Promise<void> | void
  /** May still `push` what it holds. */
  protected abstract stopReceiving(): Promise<void> | void

  async open(context: SourceContext, resumeAt: BufferPosition | undefined): Promise<BufferPosition> {
    this.#context = context
    this.#position = resumeAt ?? this.#position
    for await (const entry of context.writeAheadLog?.read(this.#position.entry) ?? []) this.#admit(this.#decode(entry))
    if (this.#position.record > 0 && this.#waiting.length === 0) throw this.#incomplete()
    this.#records -= this.#position.record
    this.#nextEntry = this.#position.entry + this.#waiting.length
    await this.startReceiving(context)
    return this.#position
  }

  /** Resolves once the block would survive a crash and there is room for more. */
  protected async push(block: BufferedBlock): Promise<void> {
    if (block.count === 0) return
    const log = this.#context.writeAheadLog
    if (log) {
      const entry = this.#nextEntry++
      this.#appending += block.count
      // One append at a time, so that a crash leaves no gap in the log.
      this.#lastAppend = this.#lastAppend.then(() => log.append(entry, encodeValue({ version: ENTRY_VERSION, block })))
      try {
        await this.#lastAppend
      } catch (error) {
        this.fail(error)
        throw error
      } finally {
        this.#appending -= block.count
      }
    }
    this.#admit(block)
    if (this.#isOver || this.#isFull()) this.#context.wake()
    if (this.#isFull() && !this.#stopped) await new Promise<void>((resolve) => this.#wantRoom.push(resolve))
  }

  /** Nothing more will be pushed. */
  protected end(): void {
    this.#isOver = true
    this.#context.wake()
  }

  /** Stops the job with this error, once what came before it has been taken. */
  protected fail(error: unknown): void {
    this.#failure ??= { error }
    this.#context.wake()
  }

  async take({ records }: TakeLimit): Promise<Taken<BufferPosition> | undefined> {
    if (this.#failure && this.#records === 0) throw this.#failure.error
    const wasFull = this.#isFull()
    const blocks = this.#remove(records)
    this.#leftRecordsBehind = wasFull || this.#records > 0
    return blocks.length > 0 ? { blocks, position: this.#position } : undefined
  }

  async replay(end: BufferPosition): Promise<Block[]> {
    const wholeEntries = this.#waiting.slice(0, end.entry - this.#position.entry)
    const blocks = this.#remove(
      wholeEntries.reduce((sum, { count }) => sum + count, end.record - this.#position.record),
    )
    if (this.#position.entry === end.entry && this.#position.record === end.record) return blocks
    throw this.#incomplete()
  }

  hasBacklog(): boolean {
    return this.#isFull() || (this.#records > 0 && (this.#leftRecordsBehind || this.#isOver))
  }

  async isCaughtUp(): Promise<boolean> {
    return this.finite ? this.hasEnded() : this.#records === 0 && this.#appending === 0
  }

  hasEnded(): boolean {
    return this.#isOver && this.#records === 0 && this.#appending === 0 && !this.#failure
  }

  lag(): number {
    return this.#records + this.#appending
  }

  committed({ entry }: BufferPosition): void {
    if (entry <= this.#trimmedTo) return
    this.#trimmedTo = entry
    this.#context.writeAheadLog?.trim(entry).catch((error) => this.fail(error))
  }

  stopReading(): Promise<void> {
    this.#stopped ??= (async () => {
      // Yields first, so that a last push sees `#stopped` and does not wait for room.
      await undefined
      this.#makeRoom()
      await this.stopReceiving()
      await this.#lastAppend.catch(() => {})
      this.#isOver = true
    })()
    return this.#stopped
  }

  async close(): Promise<void> {
    if (this.#context) await this.stopReading()
  }

  #isFull(): boolean {
    return this.#records >= ROOM_IN_RECORDS || this.#bytes >= ROOM_IN_BYTES
  }

  #admit(block: BufferedBlock): void {
    this.#waiting.push(block)
    this.#records += block.count
    this.#bytes += sizeOf(block)
  }

  #remove(limit: number): BufferedBlock[] {
    const blocks: BufferedBlock[] = []
    let { record } = this.#position
    let finished = 0
    for (let left = limit; left > 0 && finished < this.#waiting.length; ) {
      const block = this.#waiting[finished]
      const count = Math.min(left, block.count - record)
      blocks.push(sliceBlock(block, record, record + count))
      left -= count
      this.#records -= count
      record += count
      if (record < block.count) break
      this.#bytes -= sizeOf(block)
      finished++
      record = 0
    }
    this.#waiting.splice(0, finished)
    this.#position = { entry: this.#position.entry + finished, record }
    if (!this.#isFull()) this.#makeRoom()
    return blocks
  }

  #makeRoom(): void {
    for (const resolve of this.#wantRoom.splice(0)) resolve()
  }

  #incomplete(): CheckpointError {
    return new CheckpointError('WRITE_AHEAD_LOG_INCOMPLETE', `The checkpoint lacks records received from ${this.name}`)
  }

  #decode(entry: Uint8Array): BufferedBlock {
    const { version, block } = decodeValue(entry) as { version: number; block: BufferedBlock }
    if (version === ENTRY_VERSION) return block
    throw new CheckpointError(
      'FORMAT_TOO_NEW',
      `The records received from ${this.name} are stored in format ${version}, which needs a newer Tidegraph`,
    )
  }
}

function sizeOf(block: BufferedBlock): number {
  if (block.kind === 'lines') return block.bytes.length
  let size = 0
  for (const value of block.values) {
    if (typeof value === 'string' || value instanceof Uint8Array) size += value.length
  }
  return size
}
