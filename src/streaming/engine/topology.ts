import { UsageError } from '../../core/errors.js'
import type { Context } from '../../core/index.js'
import { badArgument, type Logger } from '../../core/util/index.js'
import type { Backend } from '../backend.js'
import type { Operator, OperatorState } from '../operators/operator.js'
import { Subject } from '../rx.js'
import type { Sink } from '../sink.js'
import { RunState } from './run-state.js'
import type { Feed } from './sink-writer.js'

/** What a program has declared: its outputs, and through them the operators and sources that will run. */
export class Topology {
  readonly context: Context
  readonly backend: Backend
  readonly interval: number
  readonly logger: Logger
  /** All that changes once the job has started. */
  readonly run = new RunState()
  readonly outputs = new Set<Operator>()
  readonly sinks: { sink: Sink<unknown>; feed: Feed<unknown> }[] = []
  /** Called with a batch's number once the sinks have it. */
  readonly callbacks: ((batch: number) => Promise<unknown>)[] = []
  /** Emits once, when the job has stopped. */
  readonly stopped$ = new Subject<void>()
  #isSealed = false
  #states: OperatorState[] = []

  constructor(context: Context, backend: Backend, interval: number, logger: Logger) {
    this.context = context
    this.backend = backend
    this.interval = interval
    this.logger = logger
  }

  /** Every call that changes the job starts with this. */
  assertOpen(call: string): void {
    if (!this.#isSealed) return
    throw new UsageError('ALREADY_STARTED', `${call}: streams and outputs must be set up before start() is called`)
  }

  /** For a call that takes a second stream. */
  assertOwns(other: { topology: Topology }, call: string): void {
    if (other?.topology === this) return
    if (!other?.topology) throw badArgument(`${call} needs a DStream. To use an RDD, call transform`)
    throw new UsageError('OTHER_CONTEXT', `${call}: the streams belong to different StreamingContexts`)
  }

  addSink<T>(sink: Sink<T>, feed: Feed<T>): void {
    if (typeof sink?.write !== 'function') throw badArgument('writeTo: a sink needs a write method')
    if (this.sinks.some((other) => other.sink === sink || (sink.name && other.sink.name === sink.name))) {
      throw new UsageError(
        'SINK_IN_USE',
        `writeTo: the job already writes to ${sink.name ?? 'this sink'}. Give each output a sink, or a prefix, of its own`,
      )
    }
    this.sinks.push({ sink: sink as Sink<unknown>, feed })
  }

  /** Ends the set-up, and gives the operators in an order in which they can be computed. */
  seal(): Operator[] {
    if (this.outputs.size === 0) {
      throw new UsageError('NO_OUTPUT', 'start: the job has no output. Call writeTo, foreachBatch, foreachRDD or print')
    }
    const ordered = new Set<Operator>()
    const visit = (operator: Operator) => {
      if (ordered.has(operator)) return
      operator.parents.forEach(visit)
      ordered.add(operator)
    }
    this.outputs.forEach(visit)
    const operators = [...ordered]
    refuseDuplicates(
      operators.flatMap(({ source }) => source?.name ?? []),
      (name) => `start: ${name} is read twice. Use one stream for both, or name each`,
    )
    this.#states = operators.flatMap(({ state }) => state ?? [])
    this.#checkNames(this.#states)
    this.#isSealed = true
    return operators
  }

  close(): void {
    this.run.history.clear()
    for (const state of this.#states) state.release?.()
    this.stopped$.next()
  }

  #checkNames(states: OperatorState[]): void {
    const unnamed = states.filter(({ isUnnamed }) => isUnnamed)
    // Numbering them is safe only without a checkpoint: an edit of the program could change their order.
    if (!this.run.isCheckpointed)
      for (const [index, state] of unnamed.entries()) state.name = `${state.kind} ${index + 1}`
    refuseDuplicates(
      unnamed.map(({ name }) => name),
      (name) => `start: the checkpoint cannot tell two states or windows apart (${name}). Give each a { name }`,
    )
    refuseDuplicates(
      states.map(({ name }) => name),
      (name) => `start: two graphs or states are named "${name}". Give each a name of its own`,
    )
  }
}

function refuseDuplicates(names: string[], explain: (name: string) => string): void {
  const duplicate = names.find((name, index) => names.indexOf(name) !== index)
  if (duplicate !== undefined) throw new UsageError('DUPLICATE_NAME', explain(duplicate))
}
