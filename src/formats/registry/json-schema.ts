import { decodeText } from '../../core/util/index.js'
import { isKeyName, withoutSchema } from '../debezium/connect-schema.js'
import { isObject, type JsonObject, parseJson } from '../json/exact-json.js'
import type { Decoder } from './framing.js'

/** Values are not validated. The schema only tells the logical types that Kafka Connect has noted in it. */
export function jsonSchemaDecoder(texts: string[], maxDepth: number): Decoder {
  const schema = connectSchemaOf(JSON.parse(texts[texts.length - 1]))
  return {
    format: 'JSON',
    isOfRowKey: isKeyName(schema?.name),
    decode: ({ body }) => withoutSchema({ schema, payload: parseJson(decodeText(body, 0, body.length), maxDepth) }),
  }
}

function connectSchemaOf(schema: unknown): JsonObject | undefined {
  if (!isObject(schema)) return undefined
  const { title, oneOf, items, properties } = schema
  // An optional field is one of null and its type.
  const branches = Array.isArray(oneOf) ? oneOf.filter((branch) => branch?.type !== 'null') : []
  if (branches.length === 1) return connectSchemaOf(branches[0])
  const fields = Object.entries(properties ?? {}).map(([field, inner]) => ({ ...connectSchemaOf(inner), field }))
  return { name: title, parameters: schema['connect.parameters'], items: connectSchemaOf(items), fields }
}
