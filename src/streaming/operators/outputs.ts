import { inspect } from 'node:util'
import type { RDD } from '../../core/index.js'
import { printable } from '../../core/text.js'
import { runCallback } from '../engine/callbacks.js'
import type { Topology } from '../engine/topology.js'
import type { Operator } from './operator.js'

/** Which batch an RDD belongs to. A batch that is run again after a crash has the same of both. */
export interface BatchInfo {
  /** From 1. */
  batch: number
  /** The tick's time, in epoch milliseconds. */
  time: number
}

export function foreachOperator<T>(
  topology: Topology,
  parent: Operator<T>,
  callback: (rdd: RDD<T>, info: BatchInfo) => unknown,
): Operator<never> {
  return {
    parents: [parent],
    hasEffects: true,
    wantsEmptyBatch: () => true,
    async compute(batch) {
      const flow = batch.flowOf(parent)
      const info = { batch: batch.plan.batch, time: batch.plan.time }
      if (flow) await runCallback(topology, () => callback(flow.rdd, info))
      return undefined
    },
  }
}

export async function printBatch(rdd: RDD<unknown>, { batch, time }: BatchInfo, limit: number): Promise<void> {
  const records = await rdd.take(limit + 1)
  const lines = records
    .slice(0, limit)
    .map((record) => printable(typeof record === 'string' ? record : inspect(record, { breakLength: Infinity }), 1000))
  if (records.length > limit) lines.push('…')
  console.log([`--- Batch ${batch} at ${new Date(time).toISOString()} ---`, ...lines, ''].join('\n'))
}
