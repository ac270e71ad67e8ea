import type { Element, MapPartitionsOptions, PartitionOptions, RDD, TaskContext } from '../core/index.js'
import { type PartitionResult, partitionCount } from '../core/index.js'
import type { Duration } from '../core/util/index.js'
import { checkOptions } from '../core/util/index.js'
import type { DStream } from './dstream.js'
import { runCallback } from './engine/callbacks.js'
import type { Topology } from './engine/topology.js'
import type { GraphOptions } from './graph/graph-operator.js'
import { GraphStream, graphBackend } from './graph/graph-stream.js'
import type { Operator } from './operators/operator.js'
import { type BatchInfo, infoOf } from './operators/outputs.js'
import {
  countByValueOperator,
  countOperator,
  rddOperator,
  reduceOperator,
  type Signature,
} from './operators/rdd-operators.js'
import type { RecordFunction } from './operators/record-functions.js'
import { recordFunctionOperator, unionOperator } from './operators/record-operators.js'
import { type Span, spanOf, type WindowOptions } from './operators/span.js'
import {
  countByValueWindow,
  countWindow,
  inStep,
  plainWindow,
  type ReduceWindowOptions,
  reduceWindow,
} from './operators/windows/windows.js'
import { StreamOutputs } from './stream-outputs.js'

type Made<U> = RDD<U> | Promise<RDD<U>>

/** The part of `DStream` that makes new streams of any records. */
export abstract class StreamTransformations<T> extends StreamOutputs<T> {
  /** Replaces each record by what the function makes of it. */
  map<U extends Element>(fn: (record: T) => U): DStream<U> {
    return this.step({ kind: 'map', fn })
  }

  /** Replaces each record by all those of an array or other iterable. */
  flatMap<U extends Element>(fn: (record: T) => Iterable<U>): DStream<U> {
    return this.step({ kind: 'flatMap', fn })
  }

  /** The records for which the function gives a truthy value. */
  filter<U extends T>(fn: (record: T) => record is U): DStream<U>
  filter(fn: (record: T) => unknown): DStream<T>
  filter(fn: (record: T) => unknown): DStream<T> {
    return this.step({ kind: 'filter', fn })
  }

  /** Replaces each partition by what a function makes of it. The function may be async, or a generator, or both. */
  mapPartitions<U extends Element>(
    fn: (records: IterableIterator<T>, task: TaskContext) => PartitionResult<U>,
    options?: MapPartitionsOptions,
  ): DStream<U> {
    return this.each(['mapPartitions', fn], (rdd) => rdd.mapPartitions(fn, options))
  }

  /** Each partition as one array. */
  glom(): DStream<T[]> {
    return this.each(['glom'], (rdd) => rdd.glom())
  }

  /** Spreads each batch evenly over this many partitions. */
  repartition(numPartitions: number): DStream<T> {
    partitionCount(numPartitions, 'repartition: numPartitions')
    return this.each(['repartition'], (rdd) => rdd.repartition(numPartitions))
  }

  /** This stream's records and then the others', in each batch. */
  union<U = T>(...others: DStream<U>[]): DStream<T | U> {
    for (const other of others) this.topology.assertOwns(other, 'union')
    return this.derive('union', unionOperator<T | U>([this.operator, ...others.map(({ operator }) => operator)]))
  }

  /** The number of records in each batch. */
  count(): DStream<number> {
    return this.derive('count', countOperator(this.operator))
  }

  /** How often each distinct record occurs in each batch. */
  countByValue(options: PartitionOptions<T> = {}): DStream<[T, number]> {
    checkOptions(options, 'countByValue', 'numPartitions: 4')
    return this.derive('countByValue', countByValueOperator(this.operator, options))
  }

  /** Each batch merged into one record by an associative function. An empty batch stays empty. */
  reduce(merge: (a: T, b: T) => T): DStream<T> {
    return this.derive('reduce', reduceOperator(this.operator, merge))
  }

  /** Makes each batch's RDD into another, such as its join with a static one. The function runs on the driver. */
  transform<U>(fn: (rdd: RDD<T>, info: BatchInfo) => Made<U>): DStream<U> {
    return this.each(['transform', fn], (rdd, info) => resultOf(this.topology, () => fn(rdd, info)))
  }

  /** As `transform`, with the same batch of another stream. */
  transformWith<W, U>(other: DStream<W>, fn: (rdd: RDD<T>, other: RDD<W>, info: BatchInfo) => Made<U>): DStream<U> {
    return this.eachWith(['transformWith', fn], other, (...args) => resultOf(this.topology, () => fn(...args)))
  }

  /** The records of the ticks in the last `length`, which must be a multiple of the batch interval. */
  window(length: Duration, options: WindowOptions = {}): DStream<T> {
    return this.derive('window', plainWindow(this.operator, this.span('window', length, options)))
  }

  /** The number of records in a window. */
  countByWindow(length: Duration, options: WindowOptions = {}): DStream<number> {
    return this.derive('countByWindow', countWindow(this.operator, this.span('countByWindow', length, options)))
  }

  /** A window merged into one record by an associative function. An empty window gives none. */
  reduceByWindow(merge: (a: T, b: T) => T, length: Duration, options: ReduceWindowOptions<T> = {}): DStream<T> {
    const span = this.span('reduceByWindow', length, options)
    return this.derive(span.call, reduceWindow(this.operator, span, { merge, inverse: options.inverse }))
  }

  /** How often each distinct record occurs in a window. */
  countByValueAndWindow(length: Duration, options: WindowOptions & PartitionOptions<T> = {}): DStream<[T, number]> {
    const span = this.span('countByValueAndWindow', length, options)
    return this.derive(span.call, countByValueWindow(this.operator, span, options))
  }

  /** Reads the records as changes to a graph: lines of text or JSON, Kafka records, or `{ src, dst }` objects. */
  toGraph(options: GraphOptions = {}): GraphStream {
    this.topology.assertOpen('toGraph')
    const graph = graphBackend(this.operator, options, this.topology)
    return new GraphStream(this.topology, graph, (call, operator) => this.derive(call, operator))
  }

  /** @internal The stream of an operator that `call` has made. */
  abstract derive<U>(call: string, operator: Operator<U>): DStream<U>

  /** @internal */
  step<U>(step: RecordFunction): DStream<U> {
    return this.derive(step.kind, recordFunctionOperator(this.operator, step))
  }

  /** @internal A stream whose RDDs are made from this one's. */
  each<U>(signature: Signature, make: (rdd: RDD<T>, info: BatchInfo) => Made<U>): DStream<U> {
    const operator = rddOperator<[T], U>(signature, [this.operator], ([rdd], batch) => make(rdd, infoOf(batch)))
    return this.derive(signature[0], operator)
  }

  /** @internal A stream whose RDDs are made from this one's and another's. */
  eachWith<W, U>(
    signature: Signature,
    other: DStream<W>,
    make: (rdd: RDD<T>, other: RDD<W>, info: BatchInfo) => Made<U>,
  ): DStream<U> {
    const [call] = signature
    this.topology.assertOwns(other, call)
    const parents = inStep(call, this.operator, other.operator, this.topology.interval)
    return this.derive(
      call,
      rddOperator<[T, W], U>(signature, parents, (rdds, batch) => make(...rdds, infoOf(batch))),
    )
  }

  /** @internal */
  span(call: string, length: Duration, options: WindowOptions): Span {
    return spanOf(call, this.operator, this.topology.interval, length, options)
  }
}

/** Runs a user's function as an output's is run, so that it too may stop the job. */
async function resultOf<U>(topology: Topology, fn: () => Made<U>): Promise<RDD<U>> {
  let result!: RDD<U>
  await runCallback(topology, async () => {
    result = await fn()
  })
  return result
}
