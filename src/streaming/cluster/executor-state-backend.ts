import { type Context, chain, HashPartitioner, operation, type Pair, PlanNode, RDD, takeId } from '../../core/index.js'
import type { Batch } from '../engine/batch.js'
import { rddOf } from '../operators/driver-records.js'
import { joinEntries, PUT, readEntries, type StateIdentity } from '../operators/state/entries.js'
import { METADATA, type Shard, type ShardClass, type StateBackend, type Update } from '../operators/state/shard.js'
import type { Table } from '../operators/state/table.js'
import { Tables } from '../operators/state/tables.js'
import { Repartitioner } from './repartitioner.js'
import { askShard, type Reply, type Request, readResults, type ShardSpec } from './state-tasks.js'

/** About how much of a checkpoint one job carries to or from the executors. */
const BYTES_A_JOB = 16 * 2 ** 20

/**
 * On a cluster a state is a shard for each partition, each kept by one executor. The driver sees only the bytes
 * that go into the checkpoint or come out of it.
 */
export class ExecutorStateBackend<S extends Shard> implements StateBackend<S> {
  readonly metadata: Table<string, unknown>
  readonly partitioner: HashPartitioner
  readonly #context: Context
  readonly #spec: ShardSpec
  readonly #onDriver: Tables
  readonly #repartitioner: Repartitioner
  #requests = 0
  #changes: Uint8Array[] = []
  #size = 0

  constructor(context: Context, identity: StateIdentity, type: ShardClass<S>, hasKeyedPanes: boolean) {
    const partitions = context.defaultParallelism
    this.#context = context
    this.#spec = { group: takeId(), identity, type, partitions }
    this.partitioner = new HashPartitioner(partitions)
    this.#onDriver = new Tables(identity)
    this.metadata = this.#onDriver.table(METADATA)
    this.#repartitioner = new Repartitioner(identity, this.partitioner, hasKeyedPanes)
  }

  async update<In extends Pair, Args, Out>(batch: Batch, update: Update<S, In, Args, Out>): Promise<RDD<Out>> {
    const { name, input, apply, args, keepsKeys } = update
    const { group, partitions } = this.#spec
    const pairs: RDD<Pair> | undefined = input instanceof RDD ? input : input && rddOf(this.#context, name, [input])
    const routed = pairs && batch.own(pairs.partitionBy(this.partitioner))
    const results = batch.localStateGroup()
    this.#changes.push(...(await this.#ask({ kind: 'update', apply, args, results }, { parent: routed?.node })))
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
    return joinEntries(this.#spec.identity, [this.#onDriver.takeChanges(), ...this.#changes.splice(0)])
  }

  async *snapshot(): AsyncIterator<Uint8Array> {
    const { identity, partitions } = this.#spec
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
    readEntries(bytes, this.#spec.identity, (table, change, key, value) => {
      if (table !== METADATA) this.#repartitioner.add(table, change, key, value)
      else if (change === PUT) this.metadata.entries.set(key as string, value)
    })
    if (this.#repartitioner.bytes >= BYTES_A_JOB) await this.#load(false)
  }

  loaded(): Promise<void> {
    return this.#load(true)
  }

  release(): void {
    this.#context.driver.executor.release(this.#spec.group)
  }

  async #load(isLast: boolean): Promise<void> {
    await this.#ask({ kind: 'load', isLast }, { splits: this.#repartitioner.collect() })
  }

  /** One job, with a task for each shard. Gives the entries that they reply with. */
  async #ask(request: Request, { parent, splits }: { parent?: PlanNode; splits?: Uint8Array[] } = {}) {
    const spec = this.#spec
    const node = new PlanNode<Reply>({
      name: spec.identity.kind,
      parents: parent && [parent],
      numPartitions: spec.partitions,
      pinned: spec.group,
      split: splits && ((partition) => splits[partition]),
      compute: operation(askShard, { spec, number: this.#requests++, request }),
    })
    // The executor frees only the groups that a task was pinned to.
    const pinned = request.kind === 'update' ? request.results : spec.group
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
