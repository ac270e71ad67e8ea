import { createRequire } from 'node:module'
import avro, { type Schema, type Type } from 'avsc'
import { messageOf } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { toJsonValue } from '../json/exact-json.js'
import { Rejection } from '../rejection.js'

export type AvroDecoder = (bytes: Buffer) => unknown

const exactLong = avro.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer: (value: bigint) => Buffer.from(BigInt64Array.of(value).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint',
  compare: (a: bigint, b: bigint) => Number(a > b) - Number(a < b),
})

/** Logical types that give a number a meaning which its size would not tell. */
class Days extends avro.types.LogicalType {
  override _fromValue(days: number): Date {
    return new Date(days * 86_400_000)
  }
  override _toValue(date: unknown): number | undefined {
    return date instanceof Date ? date.getTime() / 86_400_000 : undefined
  }
}

class Decimal extends avro.types.LogicalType {
  readonly #scale: number

  constructor(schema: Schema & { scale?: number }, options: unknown) {
    super(schema, options)
    this.#scale = schema.scale ?? 0
  }
  override _fromValue(bytes: Buffer): number | bigint {
    const digits = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`))
    return this.#scale === 0 ? digits : Number(`${digits}e-${this.#scale}`)
  }
  override _toValue(): undefined {}
}

const { Tap } = createRequire(import.meta.url)('avsc/lib/utils')

/**
 * avsc logger that a message has ended only once it has decoded it all, so a damaged array length would fill memory.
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

/** Decodes by the last schema; those before it define the types that it refers to. */
export function avroDecoder(schemas: Schema[], maxDepth: number): AvroDecoder {
  const options = {
    registry: {},
    logicalTypes: { date: Days, decimal: Decimal },
    wrapUnions: true,
    // Longs are also written as `{ "type": "long" }`, with a logical type or Kafka Connect's notes beside it.
    typeHook: (schema: Schema) =>
      schema === 'long' || (schema as { type?: unknown }).type === 'long' ? exactLong : undefined,
  }
  const type = schemas.map((schema) => avro.Type.forSchema(schema, options)).at(-1) as Type & {
    _read(tap: unknown): unknown
  }
  return (bytes) => {
    try {
      const tap = boundedTap(bytes)
      const value = type._read(tap)
      if (tap.pos < bytes.length) throw new Error('bytes are left over')
      return toJsonValue(value, maxDepth, 0, unwrap)
    } catch (error) {
      throw error instanceof Rejection
        ? error
        : new Rejection(`it does not fit its Avro schema: ${printable(messageOf(error))}`)
    }
  }
}

/** The value inside a union's branch. */
function unwrap(value: unknown): unknown {
  const branch = value as { unwrap?: unknown } | null
  return typeof branch?.unwrap === 'function' ? branch.unwrap() : value
}
