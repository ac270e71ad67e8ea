import type { Bytes, OutgoingRecord } from '../../clients/kafka/index.js'
import type { GraphChange, GraphView } from '../../graph/live/index.js'
import { abridged, partsOf } from '../events.js'
import { type EventRecord, type MatchRecord, type SinkRecord, toJson } from '../records.js'

/** Kafka's default, for a topic whose settings cannot be read. */
const USUAL_MAX_BATCH_BYTES = 1_048_588
/** Room for the headers of a batch and a record, and the key. */
const BATCH_OVERHEAD = 128

/** Keyed so that a vertex or component stays in one partition, and compaction keeps its latest record. */
export function graphMessage(record: SinkRecord, maxBatchBytes = Number.POSITIVE_INFINITY): OutgoingRecord {
  if (record.type === 'merge' || record.type === 'split') {
    return { key: `${record.type}:${record.component.id}`, value: eventWithin(record, roomIn(maxBatchBytes)) }
  }
  return { key: 'id' in record ? `${record.type}:${record.id}` : record.type, value: toJson(record) }
}

const roomIn = (maxBatchBytes: number) =>
  (Number.isFinite(maxBatchBytes) ? maxBatchBytes : USUAL_MAX_BATCH_BYTES) - BATCH_OVERHEAD

/** A row that is too large for the broker loses its largest columns, which the record and `onCut` name. */
export function matchMessage(
  record: MatchRecord,
  maxBatchBytes: number,
  onCut: (omitted: string[]) => void,
): OutgoingRecord {
  const key = `match:${record.query}:${record.key}`
  let value = toJson(record)
  const fits = () => Buffer.byteLength(value) + key.length <= roomIn(maxBatchBytes)
  if (fits()) return { key, value }
  const row = { ...record.row }
  const omitted: string[] = []
  const sizes = Object.entries(row).map(([name, cell]) => ({ name, size: toJson(cell).length }))
  for (const { name } of sizes.sort((a, b) => b.size - a.size)) {
    delete row[name]
    omitted.push(name)
    value = toJson({ ...record, row, omitted })
    if (fits()) break
  }
  onCut(omitted)
  return { key, value }
}

/** A hub can join any number of components at once. */
function eventWithin(event: EventRecord, bytes: number): string {
  let json = toJson(event)
  for (let parts = partsOf(event).length >> 1; parts > 0 && Buffer.byteLength(json) > bytes; parts >>= 1) {
    json = toJson(abridged(event, parts))
  }
  return json
}

/** Compaction keeps only a vertex's last record, so that one must say all, also what the vertex no longer has. */
export function withWholeVertices(changes: GraphChange[], graph: GraphView): Promise<GraphChange[]> {
  const names = graph.keeps.values
  // A view that a program made itself may be older than kinds.
  const hasKinds = graph.kinds?.vertices.length > 0
  const blanks = Object.fromEntries(names.map((name) => [name, null]))
  return Promise.all(
    changes.map(async (change) => {
      if (change.type !== 'vertex' || change.removed) return change
      const [props, vertex] = await Promise.all([
        change.props ?? graph.propertiesOf(change.id),
        names.length > 0 || hasKinds ? graph.vertex(change.id) : undefined,
      ])
      const values = vertex && names.length > 0 ? { ...blanks, ...vertex.values, ...change.values } : change.values
      return { ...change, props: props ?? {}, values, ...(hasKinds && { kinds: vertex?.kinds ?? [] }) }
    }),
  )
}

interface Message {
  key?: unknown
  value: unknown
  headers?: Record<string, unknown>
  timestamp?: unknown
}

const MESSAGE_FIELDS = ['key', 'value', 'headers', 'timestamp']
const CONSUMED_FIELDS = [...MESSAGE_FIELDS, 'topic', 'partition', 'offset']

/** A stream's record: a message with its parts, or else just a value. */
export function plainMessage(record: unknown): OutgoingRecord {
  if (!isMessage(record)) return { value: bytesOf(record) ?? 'null' }
  const { key, value, headers, timestamp } = record
  return {
    key: bytesOf(key),
    value: bytesOf(value),
    headers: headers && Object.fromEntries(Object.entries(headers).map(([name, content]) => [name, bytesOf(content)])),
    timestamp: timestamp as number | undefined,
  }
}

/** Strict, because a user's object taken for a message would lose its other fields. */
function isMessage(record: unknown): record is Message {
  if (typeof record !== 'object' || record === null || !('value' in record)) return false
  const { headers = {}, timestamp = 0 } = record as Message
  if (!('key' in record || 'headers' in record) || typeof headers !== 'object' || Array.isArray(headers)) return false
  if (typeof timestamp !== 'number' || !(timestamp >= -1 && timestamp <= 8.64e15)) return false
  const fields = Object.keys(record)
  const allowed = fields.length === CONSUMED_FIELDS.length ? CONSUMED_FIELDS : MESSAGE_FIELDS
  return fields.every((field) => allowed.includes(field))
}

function bytesOf(content: unknown): Bytes {
  if (content === null || content === undefined) return null
  return typeof content === 'string' || content instanceof Uint8Array ? content : toJson(content)
}
