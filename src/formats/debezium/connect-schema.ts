import { isObject, type JsonObject } from '../json/exact-json.js'
import { converterFor } from '../values/logical.js'

const hasSchema = (value: unknown): value is JsonObject => isObject(value) && 'payload' in value && 'schema' in value

/** The value inside Kafka Connect's `{ schema, payload }` with its logical types applied, or the value itself. */
export function withoutSchema(value: unknown): unknown {
  return hasSchema(value) ? converted(value.payload, value.schema) : value
}

/** Whether the schema is named as Debezium names that of a table's key. */
export function hasKeySchema(value: unknown): boolean {
  return hasSchema(value) && isObject(value.schema) && isKeyName(value.schema.name)
}

export const isKeyName = (name: unknown): boolean => typeof name === 'string' && name.endsWith('.Key')

/** What changes is copied, since the value may be a program's own. */
function converted(value: unknown, schema: unknown): unknown {
  if (value === null || value === undefined || !isObject(schema)) return value
  const convert = converterFor(schema.name, (schema.parameters as JsonObject | undefined)?.scale)
  if (convert) return convert(value)
  if (Array.isArray(value)) return value.map((item) => converted(item, schema.items))
  if (!isObject(value) || !Array.isArray(schema.fields)) return value
  let copy = value
  for (const field of schema.fields) {
    const name = field?.field
    if (typeof name !== 'string' || !Object.hasOwn(value, name)) continue
    const inner = converted(value[name], field)
    if (inner === value[name]) continue
    if (copy === value) copy = { ...value }
    copy[name] = inner
  }
  return copy
}
