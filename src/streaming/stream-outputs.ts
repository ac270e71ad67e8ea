import type { Observable } from 'rxjs'
import type { RDD, StorageLevel } from '../core/index.js'
import { STORAGE_LEVELS } from '../core/index.js'
import { badArgument, checkFunction, checkOptions, wholeNumber } from '../core/util/index.js'
import type { Topology } from './engine/topology.js'
import type { Operator } from './operators/operator.js'
import {
  type BatchInfo,
  type BatchRecords,
  foreachOperator,
  observe,
  printBatch,
  type SaveFilesOptions,
  savingTo,
  sinkOperator,
} from './operators/outputs.js'
import type { Sink } from './sink.js'

/** The part of `DStream` that keeps its batches or sends them somewhere. A stream with no output is never computed. */
export abstract class StreamOutputs<T> {
  /** @internal */
  readonly topology: Topology
  /** @internal */
  readonly operator: Operator<T>

  /** @internal */
  constructor(topology: Topology, operator: Operator<T>) {
    this.topology = topology
    this.operator = operator
  }

  /** Sends each batch's records to a sink, once, whatever crashes. */
  writeTo(sink: Sink<T>): this {
    this.topology.assertOpen('writeTo')
    this.topology.outputs.add(sinkOperator(this.topology, this.operator, sink))
    return this
  }

  /** Calls `callback` with each batch, empty ones too, and waits for it. After a crash it may see the last again. */
  foreachRDD(callback: (rdd: RDD<T>, info: BatchInfo) => unknown): void {
    this.#addOutput('foreachRDD', checkFunction(callback, 'foreachRDD'))
  }

  /** Prints the first records of each batch. */
  print(limit = 10): void {
    wholeNumber(limit, 'print: the limit', 0)
    this.#addOutput('print', (rdd, info) => printBatch(rdd, info, limit))
  }

  /** Saves each batch as `saveAsTextFile` does, in the folder `PREFIX-0000000001` and so on by batch number. */
  saveAsTextFiles(prefix: string, options: SaveFilesOptions & { gzip?: boolean } = {}): void {
    const { gzip } = checkOptions(options, 'saveAsTextFiles', "suffix: 'txt'")
    const save = (rdd: RDD<T>, path: string, overwrite: boolean) => rdd.saveAsTextFile(path, { gzip, overwrite })
    this.#addOutput('saveAsTextFiles', savingTo(this.topology, prefix, options, save))
  }

  /** As `saveAsTextFiles`, in the format that `objectFile` reads. */
  saveAsObjectFiles(prefix: string, options: SaveFilesOptions = {}): void {
    checkOptions(options, 'saveAsObjectFiles', "suffix: 'bin'")
    const save = (rdd: RDD<T>, path: string, overwrite: boolean) => rdd.saveAsObjectFile(path, { overwrite })
    this.#addOutput('saveAsObjectFiles', savingTo(this.topology, prefix, options, save))
  }

  /** An output that emits each batch as `foreachRDD` sees it. Subscribe at any time; it completes when the job stops. */
  toObservable(): Observable<BatchRecords<T>> {
    return observe<T>(this.topology, (output) => this.#addOutput('toObservable', output))
  }

  /** Computes each batch once, however many streams and outputs read it. */
  cache(): this {
    return this.persist(this.operator.storage)
  }

  /** As `cache`, at a storage level. */
  persist(level: StorageLevel = 'MEMORY_ONLY'): this {
    this.topology.assertOpen('persist')
    if (!STORAGE_LEVELS.includes(level)) {
      throw badArgument(`persist takes one of ${STORAGE_LEVELS.join(', ')}, not ${level}`)
    }
    this.operator.storage = level
    return this
  }

  /** The RDDs of the batches with a time from `from` to `to`, both included, as far as `remember` has kept them. */
  slice(from: number | Date, to: number | Date): RDD<T>[] {
    return this.topology.history.slice(this.operator, Number(from), Number(to))
  }

  #addOutput(call: string, output: (rdd: RDD<T>, info: BatchInfo) => unknown): void {
    this.topology.assertOpen(call)
    this.topology.outputs.add(foreachOperator(this.topology, this.operator, output))
  }
}
