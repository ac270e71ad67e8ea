import { UsageError } from '../core/errors.js'
import type { RDD } from '../core/index.js'
import type { Topology } from './engine/topology.js'
import { GraphStream } from './graph-stream.js'
import { GraphOperator, type GraphOptions } from './operators/graph-operator.js'
import type { Operator } from './operators/operator.js'
import { type BatchInfo, foreachOperator, printBatch } from './operators/outputs.js'
import { stepOperator, unionOperator } from './operators/record-operators.js'

/**
 * A stream of RDDs, one for each batch. A record on which a `map`, `flatMap` or `filter` throws is a bad record, and
 * the context's `onBadRecord` says what then happens.
 */
export class DStream<T> {
  readonly #topology: Topology
  readonly #operator: Operator<T>

  /** @internal */
  constructor(topology: Topology, operator: Operator<T>) {
    this.#topology = topology
    this.#operator = operator
  }

  map<U>(fn: (record: T) => U): DStream<U> {
    return this.#derive('map', stepOperator(this.#operator, { kind: 'map', fn }))
  }

  flatMap<U>(fn: (record: T) => Iterable<U>): DStream<U> {
    return this.#derive('flatMap', stepOperator(this.#operator, { kind: 'flatMap', fn }))
  }

  filter<U extends T>(fn: (record: T) => record is U): DStream<U>
  filter(fn: (record: T) => unknown): DStream<T>
  filter(fn: (record: T) => unknown): DStream<T> {
    return this.#derive('filter', stepOperator(this.#operator, { kind: 'filter', fn }))
  }

  /** This stream's records and then the others', in each batch. */
  union<U = T>(...others: DStream<U>[]): DStream<T | U> {
    if (others.some((other) => other.#topology !== this.#topology)) {
      throw new UsageError('OTHER_CONTEXT', 'union: the streams belong to different StreamingContexts')
    }
    return this.#derive('union', unionOperator<T | U>([this.#operator, ...others.map((other) => other.#operator)]))
  }

  /** Reads the records as changes to a graph: lines of text or JSON, Kafka records, or `{ src, dst }` objects. */
  toGraph(options: GraphOptions = {}): GraphStream {
    this.#topology.assertOpen('toGraph')
    return new GraphStream(this.#topology, new GraphOperator(this.#operator, options, this.#topology.logger))
  }

  /** Calls `callback` with each batch, empty ones too, and waits for it. After a crash it may see the last again. */
  foreachRDD(callback: (rdd: RDD<T>, info: BatchInfo) => unknown): void {
    this.#topology.assertOpen('foreachRDD')
    this.#topology.outputs.add(foreachOperator(this.#topology, this.#operator, callback))
  }

  /** Prints the first records of each batch. */
  print(limit = 10): void {
    this.foreachRDD((rdd, info) => printBatch(rdd, info, limit))
  }

  #derive<U>(call: string, operator: Operator<U>): DStream<U> {
    this.#topology.assertOpen(call)
    return new DStream(this.#topology, operator)
  }
}
