import type { Context } from '../../core/context.js'
import { UsageError } from '../../core/errors.js'
import type { Logger } from '../../core/logger.js'
import { DeltaBlock } from '../../graph/live/deltas.js'
import { LiveGraph } from '../../graph/live/live-graph.js'
import { needsWeights } from '../../graph/live/settings.js'
import type { GraphView, LiveGraphOptions } from '../../graph/live/types.js'
import { badRecordAt } from '../bad-record.js'
import { EdgeReader } from '../edges/edge-reader.js'
import type { EdgeOptions } from '../edges/options.js'
import type { Batch } from '../engine/batch.js'
import { waitOutOutage } from '../outage.js'
import { checkName } from '../settings.js'
import type { Block, ObjectBlock } from '../sources/block.js'
import type { GraphKeeper } from './graph-keeper.js'
import type { Operator, OperatorState, Traced } from './operator.js'
import { ReadGate } from './read-gate.js'
import { asBlocks, blocksAsRDD } from './record-operators.js'
import { runSteps } from './steps.js'

export interface GraphOptions extends LiveGraphOptions, EdgeOptions {
  /** The graph's key in the checkpoint. Default `'graph'`. */
  name?: string
}

/** Reads a stream's records as deltas, and keeps a live graph up to date with them. */
export class GraphOperator implements GraphKeeper {
  readonly readsOn = true
  readonly parents: readonly [Operator]
  readonly state: OperatorState
  /** Replaced when the job starts; until then it serves to check the options. */
  graph: LiveGraph
  #reader: EdgeReader
  readonly #deltas = new DeltaBlock()
  readonly #gate = new ReadGate()
  /** The batch that the graph stands at, once the job has loaded it. */
  #batch: number | undefined

  constructor(parent: Operator, options: GraphOptions, logger: Logger) {
    this.parents = [parent]
    this.graph = new LiveGraph(options)
    const newReader = () => new EdgeReader({ ...options, weighted: needsWeights(options) }, logger)
    this.#reader = newReader()
    this.state = {
      name: checkName(options.name ?? 'graph', "toGraph's name"),
      kind: 'graph',
      create: ({ checkpointed }) => {
        this.#batch = undefined
        this.#reader = newReader()
        this.graph = new LiveGraph(options, { checkpointed })
        return this.graph
      },
      note: { get: () => this.#reader.state(), set: (state) => this.#reader.restore(state) },
    }
  }

  resumed(batch: number, context: Context): void {
    this.#batch = batch
    this.graph.context = context
  }

  wantsEmptyBatch(clock: number | undefined): boolean {
    return (clock !== undefined && this.graph.expiresBy(clock)) || this.graph.isAheadOfSinks
  }

  async compute(batch: Batch): Promise<undefined> {
    await this.#gate.write(async () => {
      this.#batch = undefined
      const startedAt = performance.now()
      do await this.#applyFlow(batch)
      while (await batch.readOn?.())

      const { summary, late, absent, ms } = this.graph.finishBatch(batch.plan.caughtUp ? batch.plan.arrival : undefined)
      batch.ms.apply += performance.now() - startedAt - ms.components - ms.ranks
      batch.ms.components += ms.components
      batch.ms.ranks += ms.ranks
      batch.figures ??= { ...summary, ...(late > 0 && { late }), ...(absent > 0 && { absent }) }
      this.#batch = batch.plan.batch
    })
  }

  read<T>(reader: (view: GraphView) => T | Promise<T>): Promise<T> {
    return this.#gate.read(async () => {
      if (this.#batch === undefined) {
        throw new UsageError('GRAPH_NOT_READY', 'read: the job has not started, or failed in the middle of a batch')
      }
      const view = this.graph.view(this.#batch)
      try {
        return await reader(view)
      } finally {
        view.close()
      }
    })
  }

  async #applyFlow(batch: Batch): Promise<void> {
    const flow = batch.flowOf(this.parents[0])
    if (flow?.traced) for (const part of flow.traced) await this.#applyTraced(part, batch)
    else if (flow) {
      for await (const block of asBlocks(flow.rdd, batch.plan.batch).toLocalIterator()) {
        await this.#apply(block, batch, block)
      }
    }
  }

  async #applyTraced({ blocks, steps }: Traced, batch: Batch): Promise<void> {
    if (steps.length === 0) {
      for (const block of blocks) await this.#apply(block, batch, block)
      return
    }
    if (blocks.length === 0) return
    const { skip } = batch.rejections.policy
    const results = blocksAsRDD(batch.context, blocks).map((block) => runSteps(block, steps, skip))
    let index = 0
    for await (const { values, origins, rejected } of results.toLocalIterator()) {
      const source = blocks[index++]
      const block: ObjectBlock = { kind: 'objects', count: values.length, values, origin: 'map', firstRecord: 1 }
      if (source.kind === 'messages') block.timestamps = Float64Array.from(origins, (at) => source.timestamps[at])
      batch.rejections.addOnce(rejected)
      await this.#apply(block, batch, source, origins)
    }
  }

  /** A record of `block` that is rejected is reported as the record of `source` that it came from. */
  async #apply(block: Block, batch: Batch, source: Block, origins?: number[]): Promise<void> {
    await waitOutOutage('the schema registry', batch, async () => this.#reader.prepare(block))
    this.#deltas.clear()
    this.#reader.read(block, this.#deltas, batch.plan.arrival, (index, cause) => {
      batch.rejections.add(() => badRecordAt(source, origins ? origins[index] : index, cause))
    })
    this.graph.apply(this.#deltas)
  }
}
