import { inspect } from 'node:util'
import type { Observable } from 'rxjs'
import type { Input, RDD } from '../../core/index.js'
import { printable } from '../../core/text.js'
import { append, badArgument } from '../../core/util/index.js'
import type { Batch } from '../engine/batch.js'
import type { Topology } from '../engine/topology.js'
import { Subject } from '../rx.js'
import type { Sink } from '../sink.js'
import type { Operator } from './operator.js'
import { fingerprintOf } from './state/names.js'

/** Which batch an RDD belongs to. A batch that is run again after a crash keeps its number and time. */
export interface BatchInfo {
  /** From 1. */
  batch: number
  /** The tick's time, in epoch milliseconds. */
  time: number
}

/** All that a stream held in one batch. */
export interface BatchRecords<T> extends BatchInfo {
  records: T[]
}

export interface SaveFilesOptions {
  /** Added to each folder's name, after a dot. */
  suffix?: string
  /** Replaces the folders of an earlier run, which are otherwise an error. */
  overwrite?: boolean
}

type Output<T> = (rdd: RDD<T>, info: BatchInfo) => unknown

export function infoOf({ plan }: Batch): BatchInfo {
  return { batch: plan.batch, time: plan.time }
}

export function foreachOperator<T>(topology: Topology, parent: Operator<T>, callback: Output<T>): Operator<never> {
  return {
    parents: [parent],
    hasEffects: true,
    wantsEmptyBatch: () => true,
    async compute(batch) {
      const flow = batch.flowOf(parent)
      if (flow) await topology.run.callback(() => callback(flow.rdd, infoOf(batch)))
      return undefined
    },
  }
}

/** Puts each batch in the pending output, from which the sink gets it once it has been logged. */
export function sinkOperator<T>(topology: Topology, parent: Operator<T>, sink: Sink<T>): Operator<never> {
  const { pendingOutput } = topology.run
  const key = pendingOutput.claim(sink?.name ?? fingerprintOf([parent], []))
  topology.addSink(sink, pendingOutput.feed<T>(key))
  return {
    parents: [parent],
    wantsEmptyBatch: () => true,
    async compute(batch) {
      const flow = batch.flowOf(parent)
      if (flow) pendingOutput.records.set(key, await flow.rdd.collect())
      return undefined
    },
  }
}

export function observe<T>(topology: Topology, subscribe: (output: Output<T>) => void): Observable<BatchRecords<T>> {
  const batches = new Subject<BatchRecords<T>>()
  subscribe(async (rdd, info) => {
    if (batches.observed) batches.next({ ...info, records: await rdd.collect() })
  })
  topology.stopped$.subscribe(() => batches.complete())
  return batches.asObservable()
}

/** Saves each batch in a folder named by its number, padded so that the names sort. */
export function savingTo<T>(
  topology: Topology,
  prefix: string,
  { suffix, overwrite = false }: SaveFilesOptions,
  save: (rdd: RDD<T>, path: string, overwrite: boolean) => Promise<void>,
): Output<T> {
  if (typeof prefix !== 'string' || prefix === '') {
    throw badArgument("Saving a stream needs the start of a path, such as 'out/counts'")
  }
  return (rdd, { batch }) => {
    const path = `${prefix}-${String(batch).padStart(10, '0')}${suffix ? `.${suffix}` : ''}`
    return save(rdd, path, overwrite || topology.run.isRecovering)
  }
}

export async function printBatch(rdd: RDD<unknown>, { batch, time }: BatchInfo, limit: number): Promise<void> {
  const records = (await rdd.run(firstRecords, limit + 1)).flat()
  const lines = records
    .slice(0, limit)
    .map((record) => printable(typeof record === 'string' ? record : inspect(record, { breakLength: Infinity }), 1000))
  if (records.length > limit) lines.push('…')
  console.log([`--- Batch ${batch} at ${new Date(time).toISOString()} ---`, ...lines, ''].join('\n'))
}

/** Unlike `take` it reads to the end, so that a bad record is noticed wherever it stands. */
export async function firstRecords({ chunks, task }: Input, limit: number): Promise<unknown[]> {
  const records: unknown[] = []
  await task.drain(chunks, (chunk) => append(records, chunk.slice(0, limit - records.length)))
  return records
}
