import protobuf, { type Field, type Type } from 'protobufjs'
import { type JsonObject, toJsonValue } from '../json/exact-json.js'
import { Logical, variableDecimal } from '../values/logical.js'
import type { Decoder } from './framing.js'

/** Types that a registry knows by itself, and so does not hand out. */
const BUILT_IN: Record<string, string> = {
  'confluent.type.Decimal': 'bytes value = 1; uint32 precision = 2; int32 scale = 3;',
  'google.type.Date': 'int32 year = 1; int32 month = 2; int32 day = 3;',
  'google.type.TimeOfDay': 'int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4;',
  'google.type.Money': 'string currency_code = 1; int64 units = 2; int32 nanos = 3;',
  'google.type.LatLng': 'double latitude = 1; double longitude = 2;',
}
const WELL_KNOWN = ['any', 'duration', 'empty', 'field_mask', 'struct', 'timestamp', 'wrappers']

/** Decodes by a message type of the last schema; those before it are what it imports. */
export function protobufDecoder(texts: string[], maxDepth: number): Decoder {
  const root = new protobuf.Root()
  const parse = (text: string, into = root) => protobuf.parse(text, into, { keepCase: true })
  for (const text of texts) parse(text)
  for (const [name, fields] of Object.entries(BUILT_IN)) {
    const [, space, type] = /^(.*)\.(\w+)$/.exec(name) as string[]
    if (!root.lookup(name)) parse(`syntax = "proto3"; package ${space}; message ${type} { ${fields} }`)
  }
  for (const file of WELL_KNOWN) {
    const { nested = {} } = protobuf.common.get(`google/protobuf/${file}.proto`) ?? {}
    const types = (nested.google as { nested: { protobuf: { nested: JsonObject } } }).nested.protobuf.nested
    if (!root.lookup(`google.protobuf.${Object.keys(types)[0]}`)) root.addJSON(nested)
  }
  // Files may share a package, so the last one's own messages are found by parsing it alone.
  const alone = parse(texts[texts.length - 1], new protobuf.Root())
  const names = messagesIn(alone.package ? alone.root.define(alone.package) : alone.root).map((type) => type.fullName)
  const messages = names.map((name) => root.lookupType(name))
  for (const message of messages) message.resolveAll()
  return {
    format: 'Protobuf',
    isOfRowKey: messages[0]?.name === 'Key',
    decode({ body, afterId }) {
      const reader = protobuf.Reader.create(afterId ?? body)
      const type = typeAt(reader, messages)
      const message = type.decode(afterId ? body : body.subarray(reader.pos))
      return toJsonValue(plainMessage(type, message as unknown as JsonObject), maxDepth, 0, (value) => value)
    },
  }
}

const messagesIn = (space: protobuf.NamespaceBase): Type[] =>
  space.nestedArray.filter((inner) => inner instanceof protobuf.Type)

/** Confluent's framing picks a message by a path of indexes. The empty path stands for the first. */
function typeAt(reader: protobuf.Reader, messages: Type[]): Type {
  let type: Type | undefined = messages[0]
  let choices = messages
  for (let left = reader.len === 0 ? 0 : reader.sint32(); left > 0 && type; left--) {
    type = choices[reader.sint32()]
    choices = type ? messagesIn(type) : []
  }
  if (!type) throw new Error('it names a message type that the schema lacks')
  return type
}

function plainMessage(type: Type, message: JsonObject): unknown {
  const plain = Object.fromEntries(type.fieldsArray.map((field) => [field.name, plainField(field, message)]))
  if (/^\.google\.protobuf\.(Double|Float|U?Int\d+|Bool|String|Bytes)Value$/.test(type.fullName)) return plain.value
  if (type.fullName === '.confluent.type.Decimal') return variableDecimal(plain) ?? plain
  if (type.fullName !== '.google.type.Date') return plain
  const time = Date.UTC(Number(plain.year), Number(plain.month) - 1, Number(plain.day))
  return new Logical(plain, new Date(time).toJSON(), time)
}

/** A field that was not sent is null if its absence can be told, and else its type's zero. */
function plainField(field: Field, message: JsonObject): unknown {
  const value = message[field.name]
  const item = (inner: unknown) => plainValue(field, inner)
  if (field.repeated) return (value as unknown[]).map(item)
  if (field.map)
    return Object.fromEntries(Object.entries(value as JsonObject).map(([key, inner]) => [key, item(inner)]))
  const isAbsent = !Object.hasOwn(message, field.name) && field.hasPresence && field.options?.default === undefined
  return isAbsent || value === null ? null : item(value)
}

function plainValue({ resolvedType, bytes }: Field, value: unknown): unknown {
  if (resolvedType instanceof protobuf.Type) return plainMessage(resolvedType, value as JsonObject)
  if (resolvedType) return resolvedType.valuesById[value as number] ?? value
  if (bytes) return Buffer.from(value as Uint8Array).toString('base64')
  // What is left as an object is an integer of 64 bits.
  return typeof value === 'object' ? BigInt(String(value)) : value
}
