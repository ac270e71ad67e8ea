import { UsageError } from '../../core/errors.js'
import type { Logger } from '../../core/logger.js'
import type { Operator } from '../operators/operator.js'
import type { Sink } from '../sink.js'
import { Outbox } from './outbox.js'
import { type Feed, SinkWriter } from './sink-writer.js'

/** What a program has declared: its outputs, and through them the operators and sources that will run. */
export class Topology {
  readonly interval: number
  readonly logger: Logger
  readonly outbox = new Outbox()
  readonly outputs = new Set<Operator>()
  readonly writers: SinkWriter[] = []
  /** Called with a batch's number once the sinks have it. */
  readonly callbacks: ((batch: number) => Promise<void>)[] = []
  #isSealed = false

  constructor(interval: number, logger: Logger) {
    this.interval = interval
    this.logger = logger
  }

  /** Every call that changes the job starts with this. */
  assertOpen(call: string): void {
    if (!this.#isSealed) return
    throw new UsageError('ALREADY_STARTED', `${call}: streams and outputs must be set up before start() is called`)
  }

  addSink<T>(sink: Sink<T>, feed: Feed<T>): void {
    if (typeof sink?.write !== 'function') throw new UsageError('BAD_SINK', 'writeTo: a sink needs a write method')
    if (this.writers.some((other) => other.sink === sink || (sink.name && other.sink.name === sink.name))) {
      throw new UsageError(
        'SINK_IN_USE',
        `writeTo: the job already writes to ${sink.name ?? 'this sink'}. Give each output a sink, or a prefix, of its own`,
      )
    }
    this.writers.push(new SinkWriter(sink as Sink<unknown>, feed))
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
    refuseTwins(
      operators.flatMap(({ source }) => source?.name ?? []),
      (name) => `start: ${name} is read twice. Use one stream for both, or name each`,
    )
    refuseTwins(
      operators.flatMap(({ state }) => state?.name ?? []),
      (name) => `start: two graphs or states are named "${name}". Give each a name of its own`,
    )
    this.#isSealed = true
    return operators
  }
}

function refuseTwins(names: string[], explain: (name: string) => string): void {
  const twin = names.find((name, index) => names.indexOf(name) !== index)
  if (twin !== undefined) throw new UsageError('DUPLICATE_NAME', explain(twin))
}
