import type { BatchSummary, Notes, Owner } from '../checkpoint/index.js'
import type { Logger } from '../core/util/index.js'
import type { GraphChange, GraphView } from '../graph/live/index.js'
import type { Erasure } from './erasure.js'
import type { Match } from './graph/graph-queries.js'
import type { JobStatus } from './job-status.js'

export interface SinkContext {
  job: string
  /** Made when the job first starts or is reset. What a sink holds from another run is to be cleared, or kept aside. */
  runId: string
  /** Rises with each owner of the run. A sink that has seen a higher one refuses this owner. */
  epoch: number
  /** A graph's changes, or a stream's own records. */
  content: 'graph' | 'records'
  logger: Logger
  /** Aborts when the job stops waiting for anything. */
  signal: AbortSignal
  /** What the job is doing now. */
  status(): JobStatus
  /** Present when the job's stop flag is the sink's to watch. Stops the job and its standbys. */
  onStopFlag?: () => void
  /** @internal Whether the job was told to start over, so that nothing of earlier runs is to be kept. */
  reset?: boolean
  /** @internal Where a sink can keep data of its own. Absent without a checkpoint. */
  notes?: Pick<Notes, 'names' | 'read' | 'write'>
  /** @internal This process, for a sink to give as its holder. */
  process?: Owner
  /** @internal Says that the sink has lost its content, so that an idle job opens it again and rebuilds it. */
  onEmptied?: () => void
  /** @internal Says between batches why the sink cannot be written, or with no error that it can again. */
  onOutage?: (error?: unknown) => void
}

/** The run that has a sink open, or that died with it open. */
export interface SinkHolder {
  job: string
  run: string
  /** Not known of earlier releases. */
  process?: Owner
  /** In epoch milliseconds. It rises about once a second while the run lives. */
  renewedAt: number
}

export interface SinkBatch<T> {
  /** From 1. */
  number: number
  /** Whether `records` is the whole graph, to replace all that the sink holds. */
  rebuild: boolean
  /** Made as they are read, a bounded array at a time. */
  records: AsyncIterable<T[]>
  /**
   * For a graph's sink: the matches of its standing queries, in order. With `rebuild` they begin with the rows from
   * before the batch, marked `restored`.
   */
  matches?: AsyncIterable<Match[]>
  /** For a graph's sink. Valid until `commit` ends. */
  graph?: GraphView
}

/**
 * Where results go. Every batch is written and then committed, in order, even one without records. A method that
 * throws `UnavailableError` is waited out: `open` is called again, and the job goes on from what that reports.
 */
export interface Sink<T = GraphChange> {
  /** What it writes to, free of secrets. Two sinks of one job cannot have the same name. */
  readonly name?: string
  /**
   * Claims the sink and gives the number of the last whole batch that it holds of this run: 0 for none, `undefined`
   * if it cannot tell. A graph's sink that is not just one batch behind is rebuilt.
   */
  open?(context: SinkContext): Promise<number | undefined>
  /** After a crash, a batch that was not committed comes again with the same records. */
  write(batch: SinkBatch<T>): Promise<void> | void
  /** Makes the batch just written whole. */
  commit?(summary: BatchSummary): Promise<void> | void
  /** @internal As `--sink` would name it, free of secrets. */
  readonly uri?: string
  /** @internal Before `open`. Changes nothing. */
  holder?(context: SinkContext): Promise<SinkHolder | undefined>
  /** @internal Between batches, once the vertices have been removed: takes the ids out of its history. */
  erase?(erasure: Erasure): Promise<void> | void
  /** Ends its connections. Called once, however the job ends. */
  close?(): Promise<void> | void
}
