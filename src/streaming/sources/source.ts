import type { WriteAheadLog } from '../../checkpoint/index.js'
import type { PlanNode } from '../../core/index.js'
import type { Logger } from '../../core/util/index.js'
import type { Block } from '../../formats/index.js'

export interface SourceContext {
  job: string
  logger: Logger
  /** Aborts when the job stops waiting for anything. */
  signal: AbortSignal
  /** Absent when the job has no checkpoint. */
  writeAheadLog?: WriteAheadLog
  /** Tells the job that the source has ended or failed, so that it need not wait for the next tick. */
  wake(): void
}

export interface TakeLimit {
  records: number
  /** Whether to wait for `records` as long as the source is known to hold them, so that batches are cut exactly. */
  exact: boolean
}

/** Records that the driver has only planned, and that executors read from their origin. */
export interface Splits {
  kind: 'splits'
  count: number
  /** Its partitions, one after another, hold the records in the order in which they apply. */
  node: PlanNode<Block>
  /** Plans the same records anew, for an origin that may have changed or gone away since. */
  again?(): Promise<Splits>
}

export type SourceData = Block | Splits

/** A source's share of one batch. */
export interface Taken<Position, Part extends SourceData = Block> {
  /** In the order in which they apply. Empty when only the position moved. */
  blocks: Part[]
  /** Where the next batch starts. Plain data: with the position before it, it is the batch's plan. */
  position: Position
}

/** Where records come from. A source reads ahead by a bounded number of bytes, and hands out records when asked. */
export interface Source<Position = unknown, Part extends SourceData = Block> {
  /** Names what is read, in messages and in the checkpoint. The same in every run, and free of secrets. */
  readonly name: string
  /** Whether it ends by itself. */
  readonly finite: boolean
  /** Before `open`: whether a position that was stored under another name is of this very content, as after a move. */
  recognizes?(position: unknown): Promise<boolean>
  /** Fails quickly on a wrong set-up. Resolves to the position it starts at, which is `resumeAt` if given. */
  open(context: SourceContext, resumeAt: Position | undefined): Promise<Position>
  /** The next records, or `undefined` if there are none now. It does not wait for records yet to be produced. */
  take(limit: TakeLimit): Promise<Taken<Position, Part> | undefined>
  /** In place of the first `take` after a crash: the very records from the current position up to `end`. */
  replay(end: Position): Promise<Part[]>
  /** Whether records are known to be waiting, so that the next batch should start at once. */
  hasBacklog(): boolean
  /** Asks the origin itself whether everything it holds has been taken. */
  isCaughtUp(): Promise<boolean>
  /** Whether everything it will ever give has been taken. */
  hasEnded(): boolean
  /** Whether it is waiting for its server to come back. */
  isUnavailable?(): boolean
  /** How many records wait, where that can be known. */
  lag?(): number
  /** How much of a finite source has been taken, from 0 to 1. */
  progress?(): number | undefined
  /** Everything before `position` is committed. Must not throw or block. */
  committed?(position: Position): void
  /** Takes in nothing more. Afterwards `take` gives only what would otherwise be lost, and then the source has ended. */
  stopReading(): Promise<void>
  close(): Promise<void>
}

/** A source as a job sees it, whoever reads its records. */
export type JobSource = Source<unknown, SourceData>
