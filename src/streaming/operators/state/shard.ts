import type { Checkpointable, Pair, Partitioner, RDD } from '../../../core/index.js'
import type { Batch } from '../../engine/batch.js'
import type { Table } from './table.js'
import type { Tables } from './tables.js'

/** Which of a state's partitions a shard is. On one machine it is the only one. */
export interface Place {
  partition: number
  partitions: number
}

/** One partition of a window or keyed state: its tables, and whatever is derived from them. */
export interface Shard {
  /** Its tables have been loaded. */
  resume?(): void
}

/** It must be exported by its module, and declares its tables as it is made. */
export type ShardClass<S extends Shard> = new (tables: Tables, place: Place) => S

/** Records in several arrays, which are not changed afterwards. */
export type Parts<T> = readonly (readonly T[])[]

/** A change to a state, made once on each shard. */
export interface Update<S, In extends Pair, Args, Out> {
  /** Names the result. */
  name: string
  /** Each pair goes to the shard of its key, and those of one key keep their order. */
  input?: RDD<In> | readonly In[]
  /** Exported by its module. */
  apply(shard: S, input: readonly In[], args: Args): Parts<Out>
  args: Args
  /** Whether the results are pairs under their shard's keys. */
  keepsKeys?: boolean
}

/** The stored name of the table that describes a whole state and stays on the driver. */
export const METADATA = 'facts'

/** Holds a state's shards, on the driver or on executors. */
export interface StateBackend<S> extends Checkpointable {
  readonly metadata: Table<string, unknown>
  /** How keys are placed, where there are executors to place them on. */
  readonly partitioner?: Partitioner
  update<In extends Pair, Args, Out>(batch: Batch, update: Update<S, In, Args, Out>): Promise<RDD<Out>>
  release?(): void
}
