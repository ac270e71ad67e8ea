import type { Pair } from '../../core/index.js'
import { type Context, chain, HashPartitioner, operation, PlanNode, RDD, takeId } from '../../core/index.js'
import type { Batch } from '../engine/batch.js'
import { rddOf } from '../operators/driver-records.js'
import { joinEntries, PUT, readEntries, type StateIdentity } from '../operators/state/entries.js'
import { FACTS, type Shard, type ShardClass, type StateBackend, type Update } from '../operators/state/shard.js'
import type { Table } from '../operators/state/table.js'
import { Tables } from '../operators/state/tables.js'
import { Repartitioner } from './repartitioner.js'
import { askShard, type Reply, type Request, type Residence, readResults } from './state-tasks.js'

/** About how much of a checkpoint one job carries to or from the executors. */
const BYTES_A_JOB = 16 * 2 ** 20

/**
 * On a cluster a state is a shard for each partition, each resident on an executor. The driver sees only the bytes
 * that go into the checkpoint or come out of it.
 */
export class ExecutorStateBackend<S extends Shard> implements StateBackend<S> {
  readonly facts: Table<string, unknown>
  readonly partitioner: HashPartitioner
  readonly #context: Context
  readonly #residence: Residence
  readonly #onDriver: Tables
  readonly #dealer: Repartitioner
  #requests = 0
  #changes: Uint8Array[] = []
  #size = 0

  constructor(context: Context, identity: StateIdentity, type: ShardClass<S>, hasKeyedPanes: boolean) {
    const partitions = context.defaultParallelism
    this.#context = context
    this.#residence = { group: takeId(), identity, type, partitions }
    this.partitioner = new HashPartitioner(partitions)
    this.#onDriver = new Tables(identity)
    this.facts = this.#onDriver.table(FACTS)
    this.#dealer = new Repartitioner(identity, this.partitioner, hasKeyedPanes)
  }

  async update<In extends Pair, Args, Out>(batch: Batch, update: Update<S, In, Args, Out>): Promise<RDD<Out>> {
    const { name, input, step, args, keepsKeys } = update
    const { group, partitions } = this.#residence
    const pairs: RDD<Pair> | undefined = input instanceof RDD ? input : input && rddOf(this.#context, name, [input])
    const routed = pairs && batch.own(pairs.partitionBy(this.partitioner))
    const results = batch.residentGroup()
    this.#changes.push(...(await this.#ask({ kind: 'update', step, args, results }, { parent: routed?.node })))
    const node = new PlanNode<Out>({
      name,
      numPartitions: partitions,
      partitioner: keepsKeys ? this.partitioner : undefined,
      pinned: group,
      compute: operation(readResults<Out>, results),
    })
    return this.#context.wrap(node)
  }

  takeChanges(): Uint8Array {
    return joinEntries(this.#residence.identity, [this.#onDriver.takeChanges(), ...this.#changes.splice(0)])
  }

  async *snapshot(): AsyncIterator<Uint8Array> {
    const { identity, partitions } = this.#residence
    for (const chunk of this.#onDriver.snapshot()) yield chunk
    for (let isFirst = true; ; isFirst = false) {
      const chunks = await this.#ask({ kind: 'snapshot', isFirst, bytes: BYTES_A_JOB / partitions })
      if (chunks.length === 0) return
      yield joinEntries(identity, chunks)
    }
  }

  snapshotSize(): number {
    return this.#size
  }

  loadChunk(bytes: Uint8Array): Promise<void> {
    return this.loadChanges(bytes)
  }

  async loadChanges(bytes: Uint8Array): Promise<void> {
    readEntries(bytes, this.#residence.identity, (table, change, key, value) => {
      if (table !== FACTS) this.#dealer.deal(table, change, key, value)
      else if (change === PUT) this.facts.entries.set(key as string, value)
    })
    if (this.#dealer.bytes >= BYTES_A_JOB) await this.#load(false)
  }

  loaded(): Promise<void> {
    return this.#load(true)
  }

  release(): void {
    this.#context.driver.executor.release(this.#residence.group)
  }

  async #load(isLast: boolean): Promise<void> {
    await this.#ask({ kind: 'load', isLast }, { splits: this.#dealer.collect() })
  }

  /** One job, with a task for each shard. Gives the entries that they reply with. */
  async #ask(request: Request, { parent, splits }: { parent?: PlanNode; splits?: Uint8Array[] } = {}) {
    const residence = this.#residence
    const node = new PlanNode<Reply>({
      name: residence.identity.kind,
      parents: parent && [parent],
      numPartitions: residence.partitions,
      pinned: residence.group,
      split: splits && ((partition) => splits[partition]),
      compute: operation(askShard, { residence, number: this.#requests++, request }),
    })
    // The executor frees only the groups that a task was pinned to.
    const pinned = request.kind === 'update' ? request.results : residence.group
    const asked = new PlanNode({
      name: node.name,
      parents: [node],
      pinned,
      compute: operation(chain<Reply>, undefined),
    })
    const replies = await this.#context.wrap(asked).collect()
    for (const { failure } of replies) if (failure) throw failure.error
    this.#size = replies.reduce((sum, { size }) => sum + size, 0)
    return replies.flatMap(({ entries }) => (entries ? [entries] : []))
  }
}
