import type { Checkpointable } from '../../core/index.js'
import type { Duration } from '../../core/util/index.js'
import type { EdgeOptions, EdgeReader } from '../../formats/index.js'
import type { BatchResult, GraphChange, GraphSummary, GraphView, LiveGraphOptions } from '../../graph/live/index.js'
import type { Batch } from '../engine/batch.js'
import type { Flow } from '../operators/operator.js'
import type { EventTime } from './time/event-time.js'
import type { TimeOptions } from './time/rules.js'

export interface GraphOptions extends LiveGraphOptions, EdgeOptions, TimeOptions {
  /** The graph's key in the checkpoint. Default `'graph'`. */
  name?: string
  /**
   * Ends a batch at every multiple of this in event time, also under a backlog. With a window, standing queries that
   * report only their net change are by default brought up to date at every 24th of it.
   */
  batchSpan?: Duration
}

/** A graph's changes, in arrays of bounded length. */
export type ChangeArrays = Iterable<GraphChange[]> | AsyncIterable<GraphChange[]>

/** A live graph, whole or sharded, as of the last batch computed. */
export interface GraphState extends Checkpointable {
  readonly summary: GraphSummary
  /** Where its window ends, in epoch milliseconds. */
  readonly now: number
  /** Whether a restart changed values that sinks have yet to get. */
  readonly isAheadOfSinks: boolean
  expiresBy(clock: number): boolean
  /** What the batch changed. It may be asked for any number of times. */
  changes(): ChangeArrays
  /** The whole graph, as changes to an empty one. */
  contents(): ChangeArrays
  view(batch: number): GraphView & { close(): void }
}

/** Parses records and applies them to a graph, in this process or on executors. Its constructor checks the options. */
export interface GraphBackend {
  /** Not to be held on to: `reset` replaces it. */
  readonly graph: GraphState
  /** Holds the schema that has been inferred. `reset` replaces it too. */
  readonly reader: EdgeReader
  /** Holds the records that wait as a possible leap. `reset` replaces it too. */
  readonly time: EventTime
  /** Whether the open batch can take no more records. */
  readonly isFull?: boolean
  /** Starts again with an empty graph. */
  reset(checkpointed: boolean): void
  begin(batch: Batch): void
  /** Some of the records may be applied later. */
  add(flow: Flow<unknown>): Promise<void>
  /** Removes vertices that the graph has, as part of the open batch. */
  removeVertices(ids: string[]): Promise<void> | void
  /** Applies all that has been added. */
  flush?(): Promise<void>
  /** Brings the results up to date. `clock` is given when the sources have caught up. */
  finish(clock: number | undefined): Promise<BatchResult>
  /** The batch has finished or failed. */
  end?(): void
  /** The error for a read before the graph is loaded, or after a batch has failed halfway. */
  notReady(hasStarted: boolean): Error
}
