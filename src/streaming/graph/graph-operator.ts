import { printable } from '../../core/text.js'
import { checkName, knownOptions, optionName } from '../../core/util/index.js'
import { type GraphView, readerOptionsOf } from '../../graph/live/index.js'
import type { Batch } from '../engine/batch.js'
import type { ReadGate } from '../engine/read-gate.js'
import type { Topology } from '../engine/topology.js'
import type { IncrementalInput, Operator, OperatorState } from '../operators/operator.js'
import { GRAPH_OPTIONS } from '../option-kinds.js'
import type { GraphBackend, GraphOptions, GraphState } from './graph-backend.js'
import { presentIn } from './removals.js'

/** Keeps a live graph up to date with a stream's records, and lets it be read between batches. */
export class GraphOperator implements Operator<never>, IncrementalInput {
  readonly incremental: IncrementalInput = this
  readonly parents: readonly [Operator]
  readonly state: OperatorState
  readonly #backend: GraphBackend
  readonly #gate: ReadGate
  readonly #hasWindow: boolean
  /** The last batch that the graph holds. Undefined before it is loaded, and in the middle of a batch. */
  #batch: number | undefined
  #hasStarted = false
  #hasWarnedOfIds = false

  constructor(parent: Operator, given: GraphOptions, topology: Topology) {
    const options = knownOptions(given, 'toGraph', GRAPH_OPTIONS)
    const backend = topology.backend.graph(options, topology.logger)
    this.#backend = backend
    this.#gate = topology.run.gate
    this.#hasWindow = readerOptionsOf(options).window !== undefined
    this.parents = [parent]
    this.state = {
      name: checkName(options.name ?? 'graph', "toGraph's name"),
      kind: 'graph',
      options,
      create: ({ checkpointed }) => {
        this.#batch = undefined
        backend.reset(checkpointed)
        return backend.graph
      },
      metadata: { get: () => backend.reader.state(), set: (state) => backend.reader.restore(state) },
    }
  }

  /** Not to be held on to: it is replaced whenever the job loads its states. */
  get graph(): GraphState {
    return this.#backend.graph
  }

  resumed(batch: number): void {
    this.#batch = batch
    this.#hasStarted = true
  }

  wantsEmptyBatch(clock: number | undefined): boolean {
    return (clock !== undefined && this.graph.expiresBy(clock)) || this.graph.isAheadOfSinks
  }

  get isFull(): boolean | undefined {
    return this.#backend.isFull
  }

  async begin(batch: Batch): Promise<void> {
    await this.#gate.close()
    const erased = batch.erasing.length > 0 ? await presentIn(this.graph.view(this.#batch ?? 0), batch.erasing) : []
    this.#batch = undefined
    this.#backend.begin(batch)
    if (erased.length > 0) await this.#backend.removeVertices(erased)
  }

  async add(batch: Batch): Promise<void> {
    const flow = batch.flowOf(this.parents[0])
    if (flow) await this.#backend.add(flow)
  }

  async flush(): Promise<void> {
    await this.#backend.flush?.()
    this.#backend.reader.checkSetUp()
  }

  async compute(batch: Batch): Promise<undefined> {
    await this.flush()
    const result = await this.#backend.finish(batch.plan.caughtUp ? batch.plan.arrival : undefined)
    const { summary, movedId, ms } = result
    for (const phase of ['apply', 'components', 'ranks'] as const) batch.ms[phase] += ms[phase]
    const { now } = this.graph
    batch.stats ??= this.#hasWindow && Number.isFinite(now) ? { ...summary, now } : summary
    batch.count(result)
    if (movedId !== undefined && !this.#hasWarnedOfIds) {
      this.#hasWarnedOfIds = true
      const problem = `The id "${printable(movedId, 80)}" came again with other ends, and replaced the earlier edge`
      batch.logger.warn(
        `${problem}. If the records' ids do not name edges, as when each file counts from 1, use ${optionName('idField', false)}`,
      )
    }
    this.#batch = batch.plan.batch
  }

  end(): void {
    this.#backend.end?.()
    this.#gate.open()
  }

  /** Runs `reader` between batches. */
  read<T>(reader: (view: GraphView) => T | Promise<T>): Promise<T> {
    return this.#gate.read(async () => {
      if (this.#batch === undefined) throw this.#backend.notReady(this.#hasStarted)
      const view = this.graph.view(this.#batch)
      try {
        return await reader(view)
      } finally {
        view.close()
      }
    })
  }
}
