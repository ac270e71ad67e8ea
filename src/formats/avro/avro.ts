import { createRequire } from 'node:module'
import avro, { type Schema, type Type } from 'avsc'
import { isKeyName } from '../debezium/connect-schema.js'
import { type JsonObject, toJsonValue } from '../json/exact-json.js'
import type { Decoder } from '../registry/framing.js'
import { type Converter, converterFor, Logical } from '../values/logical.js'

const exactLong = avro.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer: (value: bigint) => Buffer.from(BigInt64Array.of(value).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint',
  compare: (a: bigint, b: bigint) => Number(a > b) - Number(a < b),
})

class Converted extends avro.types.LogicalType {
  readonly #convert: Converter
  /** Avro's own dates and decimals have never been read without their meaning. */
  readonly #hasNoRawForm: boolean

  constructor(schema: JsonObject, options: unknown, convert: Converter) {
    super(schema as Schema, options)
    this.#convert = convert
    this.#hasNoRawForm = schema.logicalType === 'date' || schema.logicalType === 'decimal'
  }
  override _fromValue(raw: unknown): unknown {
    const result = this.#convert(toJsonValue(raw, 2))
    return this.#hasNoRawForm && result instanceof Logical
      ? new Logical(result.value, result.value, result.time)
      : result
  }
  override _toValue(): undefined {}
}

const { Tap } = createRequire(import.meta.url)('avsc/lib/utils')

/**
 * avsc notices that a message has ended only once it has decoded it all, so a damaged array length would fill memory.
 * This reader stops at the first step past the end.
 */
function boundedTap(bytes: Buffer): { pos: number } {
  let position = 0
  const set = (next: number) => {
    if (!(next >= position && next <= bytes.length)) throw new Error('it ends too soon')
    position = next
  }
  return Object.create(Tap.prototype, { buf: { value: bytes }, pos: { get: () => position, set } })
}

/** A writer's defaults are never used, and avsc would refuse some that Kafka Connect writes. */
function withoutDefaults(this: JsonObject, key: string, value: unknown): unknown {
  return key === 'default' && 'name' in this ? undefined : value
}

/** Decodes by the last schema; those before it define the types that it refers to. */
export function avroDecoder(texts: string[], maxDepth: number): Decoder {
  const converted = new Set<unknown>()
  const options = { registry: {}, wrapUnions: true, typeHook }
  function typeHook(given: Schema): Type | undefined {
    const schema = (typeof given === 'string' ? { type: given } : given) as JsonObject
    const scale = schema.scale ?? (schema['connect.parameters'] as JsonObject | undefined)?.scale
    const convert = converterFor(schema.logicalType, scale) ?? converterFor(schema['connect.name'], scale)
    // A logical type asks for its own schema again, to make the type beneath it.
    if (convert && converted.size < converted.add(schema).size) return new Converted(schema, options, convert)
    return schema.type === 'long' ? exactLong : undefined
  }
  const schemas = texts.map((text) => JSON.parse(text, withoutDefaults))
  const type = schemas.map((schema) => avro.Type.forSchema(schema, options)).at(-1) as Type & {
    _read(tap: unknown): unknown
  }
  return {
    format: 'Avro',
    isOfRowKey: isKeyName(schemas.at(-1)['connect.name']),
    decode({ body }) {
      const tap = boundedTap(body)
      const value = type._read(tap)
      if (tap.pos < body.length) throw new Error('bytes are left over')
      return toJsonValue(value, maxDepth, 0, unwrap)
    },
  }
}

/** The value inside a union's branch. */
function unwrap(value: unknown): unknown {
  const branch = value as { unwrap?: unknown } | null
  return typeof branch?.unwrap === 'function' ? branch.unwrap() : value
}
