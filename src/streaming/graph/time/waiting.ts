import { type BadRecord, type Block, badRecordAt } from '../../../formats/index.js'
import { DeltaBlock, type DeltaKinds } from '../../../graph/live/deltas.js'
import type { Properties } from '../../../graph/live/index.js'

/** The deltas of a block from `from` on, which have yet to be applied. */
export interface Pending {
  deltas: DeltaBlock
  from: number
  /** The clock when they came. */
  arrival: number
  /** The record that a row with a time came from. */
  describe(row: number, cause: string): BadRecord
}

/** For deltas whose `origins` are records of `source`. */
export function pendingIn(deltas: DeltaBlock, source: Block, arrival: number): Pending {
  const describe = (row: number, cause: string) => badRecordAt(source, (deltas.origins as Int32Array)[row], cause)
  return { deltas, from: 0, arrival, describe }
}

/** NaN stands for no weight or time. */
interface PlainDelta {
  op: number
  src: string | undefined
  dst: string | undefined
  id: string | undefined
  weight: number
  time: number
  isStamp: boolean
  kinds: DeltaKinds
  props: Properties | undefined
}

/** A record that waits, as the checkpoint stores it. It shares no memory with a block. */
export interface WaitingRecord {
  deltas: PlainDelta[]
  arrival: number
  hasDetectedIds: boolean
  isChangeLog: boolean
  /** Present if it has a time. */
  source: BadRecord | undefined
}

/** The row after the last of this row's record. */
export function endOfRecord(deltas: DeltaBlock, row: number): number {
  let end = row + 1
  while (end < deltas.count && deltas.continues(end)) end++
  return end
}

/** The record that begins at row `from`. */
export function recordAt({ deltas, arrival, describe }: Pending, from: number): WaitingRecord {
  const { ops, src, dst, edgeIds, weights, times, stamps, hasDetectedIds, isChangeLog } = deltas
  const idOf = (key = Number.NaN) => (Number.isNaN(key) ? undefined : deltas.idOf(key))
  const rows = Array.from({ length: endOfRecord(deltas, from) - from }, (_, at) => from + at)
  const plain = rows.map((row) => ({
    op: ops[row],
    src: idOf(src[row]),
    dst: idOf(dst[row]),
    id: idOf(edgeIds?.[row]),
    weight: weights?.[row] ?? Number.NaN,
    time: times?.[row] ?? Number.NaN,
    isStamp: stamps?.[row] === 1,
    kinds: { ...deltas.kindsAt(row) },
    props: deltas.propertiesAt(row),
  }))
  const timed = rows.find((_, at) => !Number.isNaN(plain[at].time))
  const source = timed === undefined ? undefined : describe(timed, '')
  return { deltas: plain, arrival, hasDetectedIds, isChangeLog, source }
}

export function recordsOf(pending: Pending): WaitingRecord[] {
  const { deltas, from } = pending
  const records: WaitingRecord[] = []
  for (let row = from; row < deltas.count; row = endOfRecord(deltas, row)) records.push(recordAt(pending, row))
  return records
}

const areAlike = (a: WaitingRecord, b: WaitingRecord) =>
  a.arrival === b.arrival && a.hasDetectedIds === b.hasDetectedIds && a.isChangeLog === b.isChangeLog

/** The records as deltas again, in as few blocks as they allow. */
export function pendingOf(records: WaitingRecord[]): Pending[] {
  const groups: WaitingRecord[][] = []
  for (const record of records) {
    const last = groups.at(-1)
    if (last && areAlike(last[0], record)) last.push(record)
    else groups.push([record])
  }
  return groups.map((group) => {
    const [{ arrival, hasDetectedIds, isChangeLog }] = group
    const deltas = Object.assign(new DeltaBlock(), { hasDetectedIds, isChangeLog })
    for (const record of group) {
      const first = deltas.count
      for (const delta of record.deltas) write(delta, deltas)
      deltas.joinFrom(first)
    }
    const sources = group.flatMap(({ deltas, source }) => deltas.map(() => source as BadRecord))
    return { deltas, from: 0, arrival, describe: (row, cause) => ({ ...sources[row], cause }) }
  })
}

function write({ op, src, dst, id, weight, time, isStamp, kinds, props }: PlainDelta, into: DeltaBlock): void {
  const keyOf = (text: string | undefined) => (text === undefined ? Number.NaN : into.keyOf(text))
  const row = into.push(op, keyOf(src), keyOf(dst))
  const code = into.kindCode(kinds)
  if (id !== undefined) into.setEdgeId(row, keyOf(id))
  if (!Number.isNaN(weight)) into.setWeight(row, weight)
  if (isStamp) into.stamp(row, time)
  else if (!Number.isNaN(time)) into.setTime(row, time)
  if (code !== 0) into.setKinds(row, code)
  if (props) into.setProperties(row, props)
}
