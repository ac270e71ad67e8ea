import { UsageError } from '../../core/errors.js'
import { type Context, lostState, type RDD } from '../../core/index.js'
import { type Logger, waitOutOutage } from '../../core/util/index.js'
import { type Block, EdgeReader, plainOptions, type ReadOptions } from '../../formats/index.js'
import { needsWeights } from '../../graph/live/index.js'
import { ShardedGraph } from '../../graph/live/sharded/index.js'
import type { Batch } from '../engine/batch.js'
import type { GraphBackend, GraphOptions } from '../graph/graph-backend.js'
import { routeRemovals } from '../graph/removals.js'
import { EventTime } from '../graph/time/event-time.js'
import type { Flow } from '../operators/operator.js'
import type { RecordFunction } from '../operators/record-functions.js'
import { asBlocks, blocksOf } from '../operators/record-operators.js'
import { type LogMessage, type PartitionReport, readDeltas } from './read-deltas.js'

/** A batch's log entry passes through the driver, so a batch with this many records for each shard reads no further. */
const MOST_RECORDS = 2_000_000

const TIME_ON_A_CLUSTER =
  'On a cluster, a stray time is judged only by the records that the same task reads, so one that comes last is believed. ' +
  'The window never goes back to the clock, and late edges are counted but not sent to the dead letters'

/** Executors parse the records, and keep the graph among them. */
export class ShardedGraphBackend implements GraphBackend {
  graph: ShardedGraph
  /** Reads nothing. It holds what the executors' readers have inferred. */
  reader: EdgeReader
  time: EventTime
  readonly #newGraph: () => [ShardedGraph, EventTime]
  readonly #options: ReadOptions
  readonly #logger: Logger
  readonly #logged = new Set<string>()
  #batch!: Batch
  #records = 0

  constructor(context: Context, options: GraphOptions, logger: Logger) {
    this.#newGraph = () => {
      const graph = new ShardedGraph(context, options)
      return [graph, new EventTime(options, graph, logger)]
    }
    ;[this.graph, this.time] = this.#newGraph()
    if (this.time.rules.hasWindow) logger.warn(TIME_ON_A_CLUSTER)
    this.#options = { ...plainOptions(options), weighted: needsWeights(options) }
    this.#logger = logger
    this.reader = new EdgeReader(this.#options, logger)
  }

  get isFull(): boolean {
    return this.#records >= MOST_RECORDS * this.graph.routing.shards
  }

  reset(): void {
    this.reader = new EdgeReader(this.#options, this.#logger)
    this.graph.release()
    ;[this.graph, this.time] = this.#newGraph()
  }

  begin(batch: Batch): void {
    this.#batch = batch
    this.#records = 0
  }

  async add(flow: Flow<unknown>): Promise<void> {
    const { context, plan } = this.#batch
    if (!flow.traced) return this.#apply(asBlocks(flow.rdd, plan.batch), [])
    for (const traced of flow.traced) {
      if (traced.splits || traced.blocks.length > 0) await this.#apply(blocksOf(context, traced), traced.steps)
    }
  }

  async removeVertices(ids: string[]): Promise<void> {
    const removals = this.#batch.context.parallelize(ids, { numSlices: 1 })
    await this.graph.apply(removals.derive('deltas', routeRemovals, this.graph.routing))
  }

  async finish(clock: number | undefined) {
    const result = await this.graph.finishBatch(clock)
    const work = `${result.supersteps} supersteps, ${result.shuffled} bytes shuffled`
    this.#logger.debug(`Batch ${this.#batch.plan.batch}: ${work}, ${this.graph.memory} bytes in shards`)
    return result
  }

  /** Once started, the job is loading the graph again, or has failed in the middle of a batch. */
  notReady(hasStarted: boolean): Error {
    return hasStarted ? lostState('The graph') : new UsageError('GRAPH_NOT_READY', 'read: the job has not started')
  }

  /** Partitions are parsed side by side. When one changes the inferred schema, those after it are parsed again. */
  async #apply(blocks: RDD<Block>, steps: RecordFunction[]): Promise<void> {
    const batch = this.#batch
    const { graph } = this
    const { rules, gate } = this.time
    const fixed = { options: this.#options, steps, policy: batch.rejections.policy, arrival: batch.plan.arrival }
    let from = 0
    const readFurther = async () => {
      const time = { rules, now: graph.now, hasOwnTimes: graph.hasOwnTimes, beganWithStamps: gate.beganWithStamps }
      const order = { ...fixed, time, routing: graph.routing, state: this.reader.state(), from }
      for (const report of (await graph.apply(blocks.derive('deltas', readDeltas, order))).slice(from)) {
        this.#log(report.messages)
        if (report.failure) return report.failure
        this.#take(report, batch)
        this.#records += report.records
        if (report.records > 0) this.time.heard(batch.plan.arrival)
        // Only the first to read can know that no record had a time of its own before.
        if (from === 0) gate.beganWithStamps ||= report.beganWithStamps === true
        from++
      }
      return undefined
    }
    do {
      // The first attempt is outside the retry loop, which is for the schema registry and not for lost executors.
      const first = await readFurther()
      await waitOutOutage('the schema registry', batch, async (failures) => {
        const failure = failures === 0 ? first : await readFurther()
        if (failure) throw failure.error
      })
    } while (from < blocks.getNumPartitions())
  }

  #log(messages: LogMessage[]): void {
    for (const { level, text, key } of messages) {
      if (this.#logged.size > 100) this.#logged.clear()
      if (this.#logged.size < this.#logged.add(key).size) this.#logger[level](text)
    }
  }

  #take({ refused, rejected, state }: PartitionReport, { rejections }: Batch): void {
    rejections.addOnce(refused)
    for (const record of rejected.kept) rejections.add(() => record)
    rejections.count += rejected.count - rejected.kept.length
    this.reader.restore(state)
  }
}
