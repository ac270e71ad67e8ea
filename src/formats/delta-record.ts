import { ADD_EDGE, type DeltaBlock, REMOVE_EDGES, UPSERT_VERTEX } from '../graph/live/deltas.js'
import type { Properties } from '../graph/live/index.js'
import { OPERATION_NAMES } from './values/operations.js'

/** A delta in Tidegraph's own JSON, which reads back as the same delta. What only change events can say does not. */
export interface DeltaRecord {
  op?: string
  src?: string
  dst?: string
  id?: string
  weight?: number
  time?: string
  kind?: string | readonly string[]
  props?: Properties
}

export function deltaRecordAt(block: DeltaBlock, row: number): DeltaRecord {
  const present = (value: number | undefined) => (Number.isNaN(value) ? undefined : value)
  const idOf = (key: number | undefined) => (present(key) === undefined ? undefined : block.idOf(key as number))
  const op = block.ops[row] === ADD_EDGE ? undefined : OPERATION_NAMES[block.ops[row]]
  const props = block.propertiesAt(row)
  if (block.ops[row] === REMOVE_EDGES) return { op: 'removeEdges', props }
  const { kind, srcKinds } = block.kindsAt(row)
  if (block.ops[row] >= UPSERT_VERTEX) return { op, id: idOf(block.src[row]), kind: srcKinds, props }
  const time = present(block.times?.[row])
  return {
    op,
    src: idOf(block.src[row]),
    dst: idOf(block.dst[row]),
    id: idOf(block.edgeIds?.[row]),
    weight: present(block.weights?.[row]),
    time: time === undefined ? undefined : isoTime(time),
    kind,
    props,
  }
}

/** With microseconds where the time has them. */
function isoTime(time: number): string {
  const total = Math.round(time * 1000)
  const milliseconds = Number.isInteger(time) ? time : Math.floor(total / 1000)
  const microseconds = Number.isInteger(time) ? 0 : total - milliseconds * 1000
  const text = new Date(milliseconds).toISOString()
  return microseconds > 0 ? text.replace('Z', `${String(microseconds).padStart(3, '0')}Z`) : text
}
