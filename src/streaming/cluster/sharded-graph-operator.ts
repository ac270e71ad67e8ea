import { UsageError } from '../../core/errors.js'
import type { Context, RDD } from '../../core/index.js'
import { lostState } from '../../core/index.js'
import type { Logger } from '../../core/util/index.js'
import { checkName, waitOutOutage } from '../../core/util/index.js'
import type { Block } from '../../formats/index.js'
import { EdgeReader, plainOptions, type ReadOptions } from '../../formats/index.js'
import type { GraphView } from '../../graph/live/index.js'
import { needsWeights } from '../../graph/live/index.js'
import { ShardedGraph } from '../../graph/live/sharded/index.js'
import type { Batch } from '../engine/batch.js'
import type { GraphBackend } from '../graph/graph-backend.js'
import type { GraphOptions } from '../graph/graph-operator.js'
import { ReadGate } from '../graph/read-gate.js'
import type { Operator, OperatorState } from '../operators/operator.js'
import type { RecordFunction } from '../operators/record-functions.js'
import { asBlocks, blocksOf } from '../operators/record-operators.js'
import { type LogMessage, type PartitionReport, readDeltas } from './read-deltas.js'

/** A batch's log entry passes through the driver, so a batch with this many records for each shard reads no further. */
const MOST_RECORDS = 2_000_000

/** `GraphOperator` for a cluster: executors parse the records, and keep the graph among them. */
export class ShardedGraphOperator implements GraphBackend {
  readonly readsOn = true
  readonly parents: readonly [Operator]
  readonly state: OperatorState
  /** Replaced when the job starts; until then it serves to check the options. */
  graph: ShardedGraph
  readonly #options: ReadOptions
  readonly #logger: Logger
  /** Reads nothing. It holds what the executors' readers have learned. */
  #reader: EdgeReader
  readonly #said = new Set<string>()
  readonly #gate = new ReadGate()
  /** The batch that the graph stands at, once the job has loaded it. */
  #batch: number | undefined
  #hasStarted = false

  constructor(parent: Operator, options: GraphOptions, context: Context, logger: Logger) {
    this.parents = [parent]
    this.graph = new ShardedGraph(context, options)
    this.#options = { ...plainOptions(options), weighted: needsWeights(options) }
    this.#logger = logger
    this.#reader = new EdgeReader(this.#options, logger)
    this.state = {
      name: checkName(options.name ?? 'graph', "toGraph's name"),
      kind: 'graph',
      create: () => {
        this.#batch = undefined
        this.#reader = new EdgeReader(this.#options, logger)
        this.graph.release()
        this.graph = new ShardedGraph(context, options)
        return this.graph
      },
      metadata: { get: () => this.#reader.state(), set: (state) => this.#reader.restore(state) },
    }
  }

  resumed(batch: number): void {
    this.#batch = batch
    this.#hasStarted = true
  }

  wantsEmptyBatch(clock: number | undefined): boolean {
    return (clock !== undefined && this.graph.expiresBy(clock)) || this.graph.isAheadOfSinks
  }

  async compute(batch: Batch): Promise<undefined> {
    await this.#gate.write(async () => {
      this.#batch = undefined
      const { graph } = this
      let records = 0
      do records += await this.#applyFlow(batch)
      while (records < MOST_RECORDS * graph.routing.shards && (await batch.readOn?.()))

      const clock = batch.plan.caughtUp ? batch.plan.arrival : undefined
      const { summary, late, absent, ms, supersteps, shuffled } = await graph.finishBatch(clock)
      for (const phase of ['apply', 'components', 'ranks'] as const) batch.ms[phase] += ms[phase]
      batch.stats ??= { ...summary, ...(late > 0 && { late }), ...(absent > 0 && { absent }) }
      this.#logger.debug(
        `Batch ${batch.plan.batch}: ${supersteps} supersteps, ${shuffled} bytes shuffled, ${graph.memory} bytes in shards`,
      )
      this.#batch = batch.plan.batch
    })
  }

  read<T>(reader: (view: GraphView) => T | Promise<T>): Promise<T> {
    return this.#gate.read(async () => {
      if (!this.#hasStarted) throw new UsageError('GRAPH_NOT_READY', 'read: the job has not started')
      // The job is loading the graph again, or has failed in the middle of a batch.
      if (this.#batch === undefined) throw lostState('The graph')
      const view = this.graph.view(this.#batch)
      try {
        return await reader(view)
      } finally {
        view.close()
      }
    })
  }

  /** Returns the number of records. */
  async #applyFlow(batch: Batch): Promise<number> {
    const flow = batch.flowOf(this.parents[0])
    if (!flow) return 0
    if (!flow.traced) return this.#apply(asBlocks(flow.rdd, batch.plan.batch), [], batch)
    let records = 0
    for (const part of flow.traced) {
      if (part.splits || part.blocks.length > 0)
        records += await this.#apply(blocksOf(batch.context, part), part.steps, batch)
    }
    return records
  }

  /** Partitions are read side by side. When one teaches the reader something, those after it are read again. */
  async #apply(blocks: RDD<Block>, steps: RecordFunction[], batch: Batch): Promise<number> {
    const { graph } = this
    const fixed = { options: this.#options, steps, policy: batch.rejections.policy, arrival: batch.plan.arrival }
    let [from, records] = [0, 0]
    const readFurther = async () => {
      const order = { ...fixed, routing: graph.routing, state: this.#reader.state(), from }
      for (const report of (await graph.apply(blocks.derive('deltas', readDeltas, order))).slice(from)) {
        this.#say(report.messages)
        if (report.failure) return report.failure
        this.#take(report, batch)
        records += report.records
        from++
      }
      return undefined
    }
    do {
      // Only a reader's own failure is waited out, not that of the cluster.
      const first = await readFurther()
      await waitOutOutage('the schema registry', batch, async (failures) => {
        const failure = failures === 0 ? first : await readFurther()
        if (failure) throw failure.error
      })
    } while (from < blocks.getNumPartitions())
    return records
  }

  #say(messages: LogMessage[]): void {
    for (const { level, text, key } of messages) {
      if (this.#said.size > 100) this.#said.clear()
      if (this.#said.size < this.#said.add(key).size) this.#logger[level](text)
    }
  }

  #take({ refused, rejected, state }: PartitionReport, { rejections }: Batch): void {
    rejections.addOnce(refused)
    for (const record of rejected.kept) rejections.add(() => record)
    rejections.count += rejected.count - rejected.kept.length
    this.#reader.restore(state)
  }
}
