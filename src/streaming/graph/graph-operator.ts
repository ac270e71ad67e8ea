import { UsageError } from '../../core/errors.js'
import type { Context } from '../../core/index.js'
import type { Logger } from '../../core/util/index.js'
import { checkName } from '../../core/util/index.js'
import type { EdgeOptions } from '../../formats/index.js'
import { EdgeReader } from '../../formats/index.js'
import type { GraphView, LiveGraphOptions } from '../../graph/live/index.js'
import { LiveGraph, needsWeights } from '../../graph/live/index.js'
import type { Batch } from '../engine/batch.js'
import type { Operator, OperatorState } from '../operators/operator.js'
import { DeltaFeed } from './delta-feed.js'
import type { GraphBackend } from './graph-backend.js'
import { ReadGate } from './read-gate.js'

export interface GraphOptions extends LiveGraphOptions, EdgeOptions {
  /** The graph's key in the checkpoint. Default `'graph'`. */
  name?: string
}

/** Reads a stream's records as deltas, and keeps a live graph up to date with them. */
export class GraphOperator implements GraphBackend {
  readonly readsOn = true
  readonly parents: readonly [Operator]
  readonly state: OperatorState
  /** Replaced when the job starts; until then it serves to check the options. */
  graph: LiveGraph
  #reader: EdgeReader
  #feed!: DeltaFeed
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
        this.#feed = new DeltaFeed(this.#reader, (deltas) => this.graph.apply(deltas))
        this.graph = new LiveGraph(options, { checkpointed })
        return this.graph
      },
      metadata: { get: () => this.#reader.state(), set: (state) => this.#reader.restore(state) },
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
      await this.#feed.run(batch, () => batch.flowOf(this.parents[0]))

      const { summary, late, absent, ms } = this.graph.finishBatch(batch.plan.caughtUp ? batch.plan.arrival : undefined)
      batch.ms.apply += performance.now() - startedAt - ms.components - ms.ranks
      batch.ms.components += ms.components
      batch.ms.ranks += ms.ranks
      batch.stats ??= { ...summary, ...(late > 0 && { late }), ...(absent > 0 && { absent }) }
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
}
