import { printable } from '../../core/text.js'
import { checkName, demand, knownOptions, optionName, toMilliseconds } from '../../core/util/index.js'
import { type OwnFields, ownFieldsOf, withKindsOfModel } from '../../formats/index.js'
import { type GraphView, readerOptionsOf, windowsIn } from '../../graph/live/index.js'
import { BatchView, ruleOf, settingsOf } from '../../graph/live/parts.js'
import type { Batch } from '../engine/batch.js'
import type { RunState } from '../engine/run-state.js'
import type { Topology } from '../engine/topology.js'
import type { IncrementalInput, Operator, OperatorState } from '../operators/operator.js'
import { GRAPH_OPTIONS } from '../option-kinds.js'
import type { GraphBackend, GraphOptions, GraphState } from './graph-backend.js'
import { GraphQueries } from './graph-queries.js'
import { IgnoredVertices } from './ignored-vertices.js'
import { LocalGraphBackend } from './local-graph-backend.js'
import { presentIn } from './removals.js'
import { BatchSpans } from './spans/batch-spans.js'

/** Keeps a live graph up to date with a stream's records, and lets it be read between batches. */
export class GraphOperator implements Operator<never>, IncrementalInput {
  readonly incremental: IncrementalInput = this
  readonly parents: readonly [Operator]
  readonly state: OperatorState
  readonly queries: GraphQueries
  readonly #backend: GraphBackend
  /** The backend, unless the graph is on a cluster. */
  readonly #local: LocalGraphBackend | undefined
  readonly #spans: BatchSpans
  readonly #options: GraphOptions
  readonly #run: RunState
  readonly #hasWindow: boolean
  readonly #ignored: IgnoredVertices
  /** The last batch that the graph holds. Undefined before it is loaded, and in the middle of a batch. */
  #batch: number | undefined
  /** Present in a process that reads no records, and so has them from the checkpoint alone. */
  #storedFields: OwnFields | undefined
  #hasBegunLate = false
  #hasStarted = false
  #hasWarnedOfIds = false
  #hasWarnedOfSpan = false

  constructor(parent: Operator, given: GraphOptions, topology: Topology) {
    const options = withKindsOfModel(knownOptions(given, 'toGraph', GRAPH_OPTIONS))
    const backend = topology.backend.graph(options, topology.logger)
    this.#backend = backend
    this.queries = new GraphQueries(() => this.#storedFields ?? backend.reader.ownFields, topology.logger)
    this.#options = options
    const rules = settingsOf(options)
    this.#spans = new BatchSpans({
      now: () => this.graph.now,
      windowOf: (kind) => (kind === undefined ? rules : ruleOf(rules, kind)).window,
      apply: (...deltas) => {
        this.queries.useFields()
        this.#local?.graph.apply(...deltas)
      },
      publish: () => this.queries.publish(),
    })
    if (options.batchSpan !== undefined) {
      this.#spans.span = { length: toMilliseconds(options.batchSpan, 'batchSpan'), endsBatch: true }
      demand(this.#spans.span.length >= 1, `${optionName('batchSpan')} must be at least 1ms`)
    }
    if (backend instanceof LocalGraphBackend) {
      this.#local = backend
      backend.apply = (...deltas) => this.#spans.add(...deltas)
      backend.heldTime = () => this.#spans.heldTime
    }
    this.#run = topology.run
    this.#hasWindow = readerOptionsOf(options).window !== undefined
    this.#ignored = new IgnoredVertices(options, backend)
    this.parents = [parent]
    this.state = {
      name: checkName(options.name ?? 'graph', "toGraph's name"),
      kind: 'graph',
      options,
      queries: this.queries,
      parts: () => (this.#local ? [this.queries.state, this.#spans.state] : []),
      create: ({ checkpointed }) => {
        this.#batch = undefined
        backend.reset(checkpointed)
        return backend.graph
      },
      time: { get: () => backend.time.state(), set: (state) => backend.time.restore(state) },
      metadata: {
        get: () => backend.reader.state(),
        set: (state) => backend.reader.restore(state),
        peek: (state) => {
          this.#storedFields = ownFieldsOf(state)
        },
      },
    }
  }

  /** Not to be held on to: it is replaced whenever the job loads its states. */
  get graph(): GraphState {
    return this.#backend.graph
  }

  async prepare(): Promise<void> {
    const remedy = 'Leave it out, or run the job on one machine'
    demand(
      this.#local || this.queries.declared.length === 0,
      `A standing query does not work on a cluster yet. ${remedy}`,
    )
    demand(this.#local || !this.#spans.span, `${optionName('batchSpan')} does not work on a cluster yet. ${remedy}`)
    await this.queries.prepare()
    this.#spans.span ??= this.queries.defaultSpan(windowsIn(this.#options)[0])
  }

  async resumed(batch: number): Promise<void> {
    if (this.#local) await this.queries.resumed(this.#local.graph)
    await this.#ignored.find(batch)
    this.#batch = batch
    this.#hasStarted = true
  }

  wantsEmptyBatch(clock: number | undefined): boolean {
    const isDue = clock !== undefined && (this.#backend.time.review(clock) || this.graph.expiresBy(clock))
    return isDue || this.#ignored.areLeft || this.graph.isAheadOfSinks || this.queries.isAheadOfSinks
  }

  get holdsRecords(): boolean {
    return this.#backend.time.gate.isWaiting
  }

  get isFull(): boolean | undefined {
    return this.#backend.isFull || this.queries.isFull || this.carriesOver
  }

  get carriesOver(): boolean {
    return this.#spans.isHolding
  }

  async begin(batch: Batch): Promise<void> {
    await this.#run.gate.close()
    const erased = batch.erasing.length > 0 ? await presentIn(this.graph.view(this.#batch ?? 0), batch.erasing) : []
    this.#batch = undefined
    this.#backend.begin(batch)
    this.#backend.time.forget(batch.erasing)
    this.#hasBegunLate = false
    if (erased.length === 0) return
    await this.#beginLate(batch)
    await this.#backend.removeVertices(erased)
  }

  /** The part of `begin` that needs what a savepoint holds of the batch, which is loaded after that call. */
  async #beginLate(batch: Batch): Promise<void> {
    if (this.#hasBegunLate) return
    this.#hasBegunLate = true
    await batch.time('apply', async () => {
      this.queries.begin()
      this.#spans.begin(batch.isResumed)
    })
  }

  async add(batch: Batch): Promise<void> {
    await this.#beginLate(batch)
    await this.#ignored.remove(batch.logger)
    const flow = batch.flowOf(this.parents[0])
    if (flow) await this.#backend.add(flow)
  }

  async flush(): Promise<void> {
    await this.#backend.flush?.()
    this.#backend.reader.checkSetUp({ endsWhenIdle: this.#run.endsWhenIdle })
  }

  async compute(batch: Batch): Promise<undefined> {
    await this.flush()
    this.#backend.time.finish(batch)
    const clock = batch.plan.caughtUp && !this.carriesOver ? batch.plan.arrival : undefined
    const result = await this.#backend.finish(clock)
    await batch.time('apply', async () => this.queries.finish())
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
    if (batch.isResumed) await this.#ignored.find(batch.plan.batch)
    if (this.#spans.lacksTimes && summary.edges > 0) this.#warnOfSpan(batch)
    this.#batch = batch.plan.batch
  }

  #warnOfSpan({ logger }: Batch): void {
    if (this.#options.batchSpan === undefined || this.#hasWarnedOfSpan) return
    this.#hasWarnedOfSpan = true
    const problem = `${optionName('batchSpan')} ends no batch, since the records have no times`
    logger.warn(`${problem}. Name them with ${optionName('timeField')}`)
  }

  end(): void {
    this.#backend.end?.()
    this.#run.gate.open()
  }

  /** Between batches. It must be closed. */
  view(batch: number): GraphView & { close(): void } {
    const view = this.graph.view(batch)
    if (view instanceof BatchView) view.asker = this.queries.asker
    return view
  }

  /** Runs `reader` between batches. */
  read<T>(reader: (view: GraphView) => T | Promise<T>): Promise<T> {
    return this.#run.gate.read(async () => {
      if (this.#batch === undefined) throw this.#backend.notReady(this.#hasStarted)
      const view = this.view(this.#batch)
      try {
        return await reader(view)
      } finally {
        view.close()
      }
    })
  }
}
