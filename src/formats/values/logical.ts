import type { Learned } from '../learned.js'

const DAY = 86_400_000
/** PostgreSQL's largest declared precision, and the bytes that it takes with room to spare. */
const MOST_DIGITS = 1000
const MOST_DECIMAL_BYTES = 512

/** A value whose schema gives it a meaning that it does not show: a decimal, a date or a timestamp. */
export class Logical {
  /** As it is read without that meaning. */
  readonly raw: unknown
  /** As a property, a weight or an id. */
  readonly value: unknown
  /** Epoch milliseconds. */
  readonly time: number | undefined

  constructor(raw: unknown, value: unknown, time?: number) {
    this.raw = raw
    this.value = value
    this.time = time
  }
}

/** A value as an id, or a part of one. */
export function asId(value: unknown, { hasOldIds }: Learned): unknown {
  if (!(value instanceof Logical)) return value
  if (hasOldIds) return value.raw
  return typeof value.value === 'number' && !Number.isInteger(value.value) ? String(value.value) : value.value
}

/** By the name that Avro, Kafka Connect or Debezium gives a type: how many of its units make a millisecond. */
const TIMESTAMPS: [RegExp, number][] = [
  [/^((local-)?timestamp-millis|(org\.apache\.kafka\.connect\.data|io\.debezium\.time)\.Timestamp)$/, 1],
  [/^((local-)?timestamp-micros|io\.debezium\.time\.MicroTimestamp)$/, 1000],
  [/^((local-)?timestamp-nanos|io\.debezium\.time\.NanoTimestamp)$/, 1_000_000],
]

/** Gives a JSON value its meaning. One that does not fit its type stays as it is. */
export type Converter = (raw: unknown) => unknown

const known = new Map<string, Converter | undefined>()

/** Nothing for a type whose values say all by themselves. */
export function converterFor(type: unknown, scale: unknown): Converter | undefined {
  if (typeof type !== 'string') return undefined
  if (type === 'decimal' || type === 'org.apache.kafka.connect.data.Decimal') {
    return (raw) => decimal(raw, raw, Number(scale ?? 0)) ?? raw
  }
  if (known.size > 1000) known.clear()
  if (!known.has(type)) known.set(type, converterNamed(type))
  return known.get(type)
}

function converterNamed(type: string): Converter | undefined {
  if (type === 'io.debezium.data.VariableScaleDecimal') return (raw) => variableDecimal(raw) ?? raw
  if (/^(date|(org\.apache\.kafka\.connect\.data|io\.debezium\.time)\.Date)$/.test(type)) return dateOfDays
  const [, units] = TIMESTAMPS.find(([name]) => name.test(type)) ?? []
  if (!units) return undefined
  return (raw) => (/^-?\d+$/.test(String(raw)) ? new Logical(raw, raw, Number(raw) / units) : raw)
}

export function dateOfDays(days: unknown): unknown {
  return typeof days === 'number' ? new Logical(days, new Date(days * DAY).toJSON() ?? days, days * DAY) : days
}

/** Debezium's form of a column with no fixed scale. It needs no schema. */
export function variableDecimal(raw: unknown): Logical | undefined {
  const { scale, value } = (raw ?? {}) as { scale?: unknown; value?: unknown }
  return typeof scale === 'number' ? decimal(raw, value, scale) : undefined
}

/** From the digits in two's complement and base64. It is a number where one can hold it, and else text. */
function decimal(raw: unknown, base64: unknown, scale: number): Logical | undefined {
  if (typeof base64 !== 'string' || !BASE64.test(base64) || !Number.isInteger(scale)) return undefined
  const bytes = Buffer.from(base64, 'base64')
  if (bytes.length > MOST_DECIMAL_BYTES || Math.abs(scale) > MOST_DIGITS) return undefined
  const unscaled = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`))
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0') + '0'.repeat(Math.max(0, -scale))
  const point = digits.length - Math.max(0, scale)
  const text = `${unscaled < 0n ? '-' : ''}${digits.slice(0, point)}.${digits.slice(point)}`.replace(/\.?0*$/, '')
  const number = Number(text)
  const isExact = text.includes('.') ? digits.replace(/^0+|0+$/g, '').length <= 15 : Number.isSafeInteger(number)
  return new Logical(raw, isExact ? number : text)
}

const BASE64 = /^[A-Za-z\d+/]+={0,2}$/

/** Whether text may be a decimal that has lost its schema. */
export function isBase64Number(value: unknown): boolean {
  return typeof value === 'string' && value.length <= 24 && value.length % 4 === 0 && BASE64.test(value)
}
