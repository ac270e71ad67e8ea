import type { KafkaRecord } from '../../clients/kafka/message-block.js'
import { asBuffer } from '../../core/util/index.js'

const PREFIX_BYTES = 5
const GUID_BYTES = 16

/** The number that Confluent's interface knows a schema by, its GUID, or Apicurio's global id. */
export type SchemaId = number | `guid ${string}` | `global ${string}`

/** A key or value whose schema is in a registry. */
export interface Frame {
  id: SchemaId
  body: Buffer
  /** Present if the id was in a header: what followed it there. */
  afterId?: Buffer
}

export interface Decoder {
  format: string
  /** Whether the schema is named as Debezium names that of a table's key. */
  isOfRowKey: boolean
  decode(frame: Frame): unknown
}

const ID_HEADER_PREFIXES = ['apicurio.', '__key_schema_id', '__value_schema_id']
export const ID_HEADERS = ID_HEADER_PREFIXES.map((name) => Buffer.from(name))

export const hasIdHeader = ({ headers }: KafkaRecord): boolean =>
  Object.keys(headers ?? {}).some((name) => ID_HEADER_PREFIXES.some((prefix) => name.startsWith(prefix)))

/** The schema id in a message of Confluent's wire format, or -1. */
export function schemaIdAt(bytes: Uint8Array, start: number, end: number): number {
  if (start < 0 || end - start < PREFIX_BYTES || bytes[start] !== 0 || bytes[start + 1] >= 128) return -1
  return (bytes[start + 1] << 24) | (bytes[start + 2] << 16) | (bytes[start + 3] << 8) | bytes[start + 4]
}

/** Whether bytes are a JSON object, to judge by their two ends. */
export const isJsonObject = (bytes: Buffer): boolean =>
  /^\{\s*["}]/.test(bytes.toString('latin1', 0, 16)) && /\}\s*$/.test(bytes.subarray(-16).toString('latin1'))

export function frameOf(bytes: Buffer, side: 'key' | 'value', headers?: KafkaRecord['headers']): Frame | undefined {
  const inHeader = headers && idInHeaders(headers, side)
  // JSON is whole without its schema.
  if (inHeader) return isJsonObject(bytes) ? undefined : { ...inHeader, body: bytes }
  const id = schemaIdAt(bytes, 0, bytes.length)
  // Apicurio's own ids have eight bytes, and no registry has a schema 0.
  const globalId = id === 0 && bytes.length >= PREFIX_BYTES + 4 ? bytes.readUInt32BE(PREFIX_BYTES) : 0
  if (globalId > 0) return { id: `global ${globalId}`, body: bytes.subarray(PREFIX_BYTES + 4) }
  return id < 0 ? undefined : { id, body: bytes.subarray(PREFIX_BYTES) }
}

function idInHeaders(headers: KafkaRecord['headers'], side: string): Omit<Frame, 'body'> | undefined {
  const header = (name: string) => (headers[name] instanceof Uint8Array ? asBuffer(headers[name]) : undefined)
  const confluent = header(`__${side}_schema_id`)
  if (confluent?.[0] === 1 && confluent.length > GUID_BYTES) {
    const guid = confluent.toString('hex', 1, 1 + GUID_BYTES).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
    return { id: `guid ${guid}`, afterId: confluent.subarray(1 + GUID_BYTES) }
  }
  const id = confluent ? schemaIdAt(confluent, 0, confluent.length) : -1
  if (id >= 0) return { id, afterId: confluent?.subarray(PREFIX_BYTES) }
  for (const kind of ['contentId', 'globalId']) {
    const bytes = header(`apicurio.${side}.${kind}`)
    if (bytes?.length !== 8 && bytes?.length !== 4) continue
    const number = bytes.length === 8 ? Number(bytes.readBigUInt64BE()) : bytes.readUInt32BE()
    return { id: kind === 'globalId' ? `global ${number}` : number, afterId: Buffer.alloc(0) }
  }
  return undefined
}
