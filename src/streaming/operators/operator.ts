import type { NamedState } from '../../checkpoint/index.js'
import type { Awaitable, Checkpointable, Context, RDD, StorageLevel } from '../../core/index.js'
import type { Block } from '../../formats/index.js'
import type { Batch } from '../engine/batch.js'
import type { GraphOptions } from '../graph/graph-backend.js'
import type { GraphQueries } from '../graph/graph-queries.js'
import type { JobSource } from '../sources/source.js'
import type { RecordFunction } from './record-functions.js'
import type { StateIdentity } from './state/entries.js'
import type { Shard, ShardClass, StateBackend } from './state/shard.js'

/** Source blocks, and the user's functions still to run on them. A bad result can so be traced to its source record. */
export interface Traced {
  blocks: Block[]
  /** On a cluster, in place of `blocks`: those that executors read for themselves. */
  splits?: RDD<Block>
  steps: RecordFunction[]
}

/** A stream's content in one batch. */
export interface Flow<T> {
  readonly rdd: RDD<T>
  /** The same content, when only record-by-record steps lie between the sources and here. */
  readonly traced?: Traced[]
  /** Whether `rdd` is cached, so that further steps should start from it. */
  readonly isCached?: boolean
}

export interface StateDependencies {
  context: Context
  /** Whether the state will be asked for its changes. On a cluster it always is. */
  checkpointed: boolean
  /** Whether they are logged only to survive a lost executor, and will not be read after a restart. */
  isTemporary: boolean
  /** Makes the holder of a window's or keyed state's shards. */
  stateBackend<S extends Shard>(identity: StateIdentity, shard: ShardClass<S>, hasKeyedPanes: boolean): StateBackend<S>
}

export interface OperatorState {
  /** Unique in a job: its key in the checkpoint. */
  name: string
  readonly kind: string
  /** Of a graph. */
  readonly options?: GraphOptions
  /** Of a graph. */
  readonly queries?: GraphQueries
  /** Whether the name was made from the code, since the program gave none. */
  readonly isUnnamed?: boolean
  /** Starts the operator's state afresh, before it is loaded or first used, and again whenever any state is lost. */
  create(job: StateDependencies): Checkpointable
  /** Further states that are stored beside it, each as `NAME:KIND`, and created after it. */
  parts?(): NamedState[]
  /** The job has stopped, so what executors hold for it can go. */
  release?(): void
  /** Of a graph: like `metadata`, the records that wait for later ones, and what else decides its time. */
  readonly time?: { get(): unknown; set(value: unknown): void }
  /** A little plain data that is stored whole with every batch. A process that reads no records only gets to `peek`. */
  readonly metadata?: { get(): unknown; set(value: unknown): void; peek?(value: unknown): void }
}

/** How an operator takes in a batch that may grow. It is called `begin`, `add` for each increment, and at last `end`. */
export interface IncrementalInput {
  /** Whether the batch must end here. */
  readonly isFull?: boolean
  begin(batch: Batch): Promise<void>
  /** Takes in what its parents have computed for the latest increment. */
  add(batch: Batch): Promise<void>
  /** Resolves once its state holds all that was added, as a savepoint needs. */
  flush(): Promise<void>
  /** The batch has been computed, or has failed. */
  end(): void
}

/** One node of a job. Every operator that an output depends on is computed once a batch, after its parents. */
export interface Operator<T = unknown> {
  readonly parents: readonly Operator[]
  readonly source?: JobSource
  readonly state?: OperatorState
  /** The call that made it and the user's arguments: what tells it from its siblings. See `fingerprintOf`. */
  readonly signature?: readonly unknown[]
  /** How many ticks lie between its RDDs, or 0 if it has one in every batch. By default, as for its parents. */
  readonly slide?: number
  /** Set by `persist`. */
  storage?: StorageLevel
  /** Whether computing it is seen outside the job, which must wait until the batch's plan is safe. */
  readonly hasEffects?: boolean
  /** Whether it treats each record by itself and keeps nothing, so that it can be computed for each increment. */
  readonly isPerRecord?: boolean
  /** Present if it takes its input in increments. `compute` then only finishes the batch. */
  readonly incremental?: IncrementalInput
  /** Whether it needs only its parents' finished batch, and so lets that grow. */
  readonly followsBatch?: boolean
  /** Whether it keeps records of the last batch for later ones. No more are read until it has used those up. */
  readonly carriesOver?: boolean
  /** At the start, before anything is opened: checks what was declared, and loads the code that it needs. */
  prepare?(): Promise<void>
  /** Its state has been loaded, and stands at this batch. */
  resumed?(batch: number, context: Context): Awaitable<void>
  /** Whether records wait in it for later ones, so that the end of the input needs a batch. */
  readonly holdsRecords?: boolean
  /** Whether a tick needs a batch even though nothing arrived. `clock` is given when the sources have caught up. */
  wantsEmptyBatch?(clock: number | undefined): boolean
  /** Gives `undefined` when the stream has no RDD in this batch, as between a window's slides. */
  compute(batch: Batch): Flow<T> | undefined | Promise<Flow<T> | undefined>
}
