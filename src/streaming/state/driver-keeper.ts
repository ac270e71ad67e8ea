import { RDD } from '../../core/index.js'
import type { Pair } from '../../core/shuffle/combiner-table.js'
import type { Batch } from '../engine/batch.js'
import { rddOf } from '../operators/driver-records.js'
import type { StateIdentity } from './entries.js'
import { FACTS, type Keeper, type Shard, type ShardClass, type Update } from './shard.js'
import { Tables } from './tables.js'

/** On one machine a state is one shard on the driver, which no task that is tried again can change twice. */
export class DriverKeeper<S extends Shard> extends Tables implements Keeper<S> {
  readonly facts = this.table<string, unknown>(FACTS)
  readonly #shard: S

  constructor(identity: StateIdentity, type: ShardClass<S>) {
    super(identity)
    this.#shard = new type(this, { partition: 0, partitions: 1 })
  }

  async update<In extends Pair, Args, Out>(batch: Batch, update: Update<S, In, Args, Out>): Promise<RDD<Out>> {
    const { name, input = [], step, args } = update
    return rddOf(batch.context, name, step(this.#shard, input instanceof RDD ? await input.collect() : input, args))
  }

  override loaded(): void {
    super.loaded()
    this.#shard.resume?.()
  }
}
