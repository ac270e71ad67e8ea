import { type Chunks, type Input, Records } from '../../core/index.js'
import { printable } from '../../core/text.js'
import type { Logger } from '../../core/util/index.js'
import { type BadRecord, type Block, badRecordAt, EdgeReader, type ReadOptions } from '../../formats/index.js'
import { DeltaBlock } from '../../graph/live/deltas.js'
import { type DeltaMessage, DeltaRouter, type Routing } from '../../graph/live/sharded/index.js'
import { type BadRecordPolicy, Rejections } from '../engine/rejections.js'
import type { TimeRules } from '../graph/time/rules.js'
import { TimeGate } from '../graph/time/time-gate.js'
import { pendingIn } from '../graph/time/waiting.js'
import { blockOfValues } from '../graph/transformed-deltas.js'
import { type RecordFunction, runSteps } from '../operators/record-functions.js'

export interface ParseTask {
  options: ReadOptions
  /** What the reader has learned from all earlier records. */
  state: unknown
  steps: RecordFunction[]
  policy: BadRecordPolicy
  arrival: number
  routing: Routing
  /** The graph's time before these partitions, and what may move it. */
  time: { rules: TimeRules; now: number; hasOwnTimes: boolean; beganWithStamps: boolean }
  /** The partitions before this one have been applied. */
  from: number
}

/** Something for the log. `key` is the same whichever file it was said of. */
export interface LogMessage {
  level: keyof Logger
  text: string
  key: string
}

/** What came of reading one partition, besides its deltas. */
export interface PartitionReport {
  records: number
  messages: LogMessage[]
  /** The records that a user's function refused, and those that are no deltas. */
  refused: BadRecord[]
  rejected: Pick<Rejections, 'count' | 'kept'>
  /** As `TimeGate` has it. */
  beganWithStamps?: boolean
  /** Present if the reader has learned something, which the partitions after this one must be read with. */
  state?: unknown
  /** Present if the partition could not be read. It counts only if those before it taught the reader nothing. */
  failure?: { error: unknown }
}

/** Parses a partition of blocks into deltas, on an executor, and sorts them by shard. */
export async function readDeltas(
  { chunks, partition, task }: Input<Block>,
  { options, state, steps, policy, arrival, routing, time, from }: ParseTask,
): Promise<Chunks<DeltaMessage<PartitionReport>[]>> {
  const rejections = new Rejections(policy)
  const report: PartitionReport = {
    records: 0,
    messages: [],
    refused: [],
    rejected: { count: 0, kept: rejections.kept },
  }
  const refuse = policy.skip ? (record: BadRecord) => report.refused.push(record) : undefined
  let origin = ''
  const logAt = (level: keyof Logger) => (text: string) => {
    report.messages.push({ level, text, key: text.replace(origin, '') })
  }
  const reader = new EdgeReader(options, {
    debug() {},
    info: logAt('info'),
    warn: logAt('warn'),
    error: logAt('error'),
  })
  const deltas = new DeltaBlock()
  let router = new DeltaRouter(routing, time)
  const gate = new TimeGate(time.rules, router, (deltas, from, to) => router.add(deltas, from, to))
  gate.beganWithStamps = time.beganWithStamps
  const warn = (place: string, key: string) => {
    report.messages.push({ level: 'warn', text: `${printable(place, 1000)}: ${key}`, key })
  }
  const witness = { rejections, warn }
  reader.restore(state)
  const attempt = async (read: () => unknown) => {
    try {
      await read()
    } catch (error) {
      report.failure = { error }
      router = new DeltaRouter(routing)
    }
  }
  for (const source of new Records(partition < from ? [] : chunks, task)) {
    origin = source.kind === 'messages' ? '' : printable(source.origin, 1000)
    await attempt(async () => {
      for (const part of steps.length === 0 ? [undefined] : runSteps(source, steps, refuse)) {
        const block = part ? blockOfValues(source, part.values, part.origins) : source
        await reader.prepare(block)
        deltas.clear()
        reader.read(block, deltas, arrival, (index, cause) => {
          rejections.add(() => badRecordAt(source, part?.origins[index] ?? index, cause))
        })
        if (part) deltas.traceOrigins(0, part.origins)
        gate.add(pendingIn(deltas, source, arrival), witness)
      }
      report.records += source.count
    })
    if (report.failure) break
    await task.pause()
  }
  // The next records are another task's, so no leap can wait for them.
  while (gate.isWaiting && !report.failure) await attempt(() => gate.pass(witness, true))
  report.beganWithStamps = gate.beganWithStamps
  report.rejected.count = rejections.count
  if (reader.inferredSchema() !== JSON.stringify(state)) report.state = reader.state()
  const isLast = report.state !== undefined || report.failure !== undefined
  return [
    [router.finish().map((routed, shard) => ({ deltas: routed, isLast, metadata: shard === 0 ? report : undefined }))],
  ]
}
