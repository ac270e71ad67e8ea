import { type Pair, RDD } from '../../../core/index.js'
import type { Batch } from '../../engine/batch.js'
import { rddOf } from '../driver-records.js'
import type { StateIdentity } from './entries.js'
import { METADATA, type Shard, type ShardClass, type StateBackend, type Update } from './shard.js'
import { Tables } from './tables.js'

/** On one machine a state is one shard on the driver, which no task that is tried again can change twice. */
export class DriverStateBackend<S extends Shard> extends Tables implements StateBackend<S> {
  readonly metadata = this.table<string, unknown>(METADATA)
  readonly #shard: S

  constructor(identity: StateIdentity, type: ShardClass<S>) {
    super(identity)
    this.#shard = new type(this, { partition: 0, partitions: 1 })
  }

  async update<In extends Pair, Args, Out>(batch: Batch, update: Update<S, In, Args, Out>): Promise<RDD<Out>> {
    const { name, input = [], apply, args } = update
    return rddOf(batch.context, name, apply(this.#shard, input instanceof RDD ? await input.collect() : input, args))
  }

  override loaded(): void {
    super.loaded()
    this.#shard.resume?.()
  }
}
