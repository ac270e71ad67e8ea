import type { Context } from '../../core/context.js'
import { UsageError } from '../../core/errors.js'
import type { Logger } from '../../core/logger.js'
import type { RDD } from '../../core/rdd/rdd.js'
import { lostState } from '../../core/run/failures.js'
import { needsWeights } from '../../graph/live/settings.js'
import type { GraphView } from '../../graph/live/types.js'
import { PartitionedGraph } from '../../graph/partitioned/partitioned-graph.js'
import { EdgeReader } from '../edges/edge-reader.js'
import { plainOptions, type ReadOptions } from '../edges/options.js'
import type { Batch } from '../engine/batch.js'
import { waitOutOutage } from '../outage.js'
import { checkName } from '../settings.js'
import type { Block } from '../sources/block.js'
import type { GraphKeeper } from './graph-keeper.js'
import type { GraphOptions } from './graph-operator.js'
import type { Operator, OperatorState } from './operator.js'
import { type Reading, type Remark, readDeltas } from './read-deltas.js'
import { ReadGate } from './read-gate.js'
import { asBlocks, blocksOf } from './record-operators.js'
import type { Step } from './steps.js'

/** A batch's log entry passes through the driver, so a batch with this many records for each shard reads no further. */
const MOST_RECORDS = 2_000_000

/** `GraphOperator` for a cluster: executors parse the records, and keep the graph among them. */
export class PartitionedGraphOperator implements GraphKeeper {
  readonly readsOn = true
  readonly parents: readonly [Operator]
  readonly state: OperatorState
  /** Replaced when the job starts; until then it serves to check the options. */
  graph: PartitionedGraph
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
    this.graph = new PartitionedGraph(context, options)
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
        this.graph = new PartitionedGraph(context, options)
        return this.graph
      },
      note: { get: () => this.#reader.state(), set: (state) => this.#reader.restore(state) },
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
      batch.figures ??= { ...summary, ...(late > 0 && { late }), ...(absent > 0 && { absent }) }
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
  async #apply(blocks: RDD<Block>, steps: Step[], batch: Batch): Promise<number> {
    const { graph } = this
    const fixed = { options: this.#options, steps, policy: batch.rejections.policy, arrival: batch.plan.arrival }
    let [from, records] = [0, 0]
    const readFurther = async () => {
      const order = { ...fixed, routing: graph.routing, state: this.#reader.state(), from }
      for (const reading of (await graph.apply(blocks.derive('deltas', readDeltas, order))).slice(from)) {
        this.#say(reading.remarks)
        if (reading.failure) return reading.failure
        this.#take(reading, batch)
        records += reading.records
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

  #say(remarks: Remark[]): void {
    for (const { level, text, gist } of remarks) {
      if (this.#said.size > 100) this.#said.clear()
      if (this.#said.size < this.#said.add(gist).size) this.#logger[level](text)
    }
  }

  #take({ refused, rejected, state }: Reading, { rejections }: Batch): void {
    rejections.addOnce(refused)
    for (const record of rejected.kept) rejections.add(() => record)
    rejections.count += rejected.count - rejected.kept.length
    this.#reader.restore(state)
  }
}
