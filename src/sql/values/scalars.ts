import { kindOf, printable } from '../../core/text.js'

const DAY = 86_400_000
export const DAY_MICROS = BigInt(DAY) * 1000n

/** A value that its column cannot hold. Each level of a nested value adds to `path`, and sets `row` to its own. */
export class BadValue extends Error {
  row = 0
  readonly path: string[] = []
}

/** A value for a message. */
export function shown(value: unknown): string {
  if (typeof value === 'string') return `the string "${printable(value, 40)}"`
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'an invalid Date' : 'a Date'
  if (['number', 'bigint', 'boolean'].includes(typeof value)) return String(value)
  return `${/^[aeiou]/i.test(kindOf(value)) ? 'an' : 'a'} ${kindOf(value)}`
}

export function narrowest(integer: bigint): number | bigint {
  const number = Number(integer)
  return Number.isSafeInteger(number) ? number : integer
}

export const fitsDouble = (integer: bigint) => Number.isFinite(Number(integer)) && BigInt(Number(integer)) === integer

/** A number if that prints as the same digits, else the exact text. */
export function fromDecimal(unscaled: number | bigint, scale: number): number | bigint | string {
  if (scale === 0) return unscaled
  // Both are exact as doubles, so the quotient is the double nearest to the decimal, and 15 digits always survive.
  if (typeof unscaled === 'number' && Math.abs(unscaled) < 1e15 && scale <= 22) return unscaled / Number(`1e${scale}`)
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0')
  const text = `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`
  return toDecimal(Number(text), scale) === BigInt(unscaled) ? Number(text) : text
}

/** A number or its text times 10 ** scale, rounded half away from zero. Nothing, if it is no finite number. */
export function toDecimal(value: number | bigint | string, scale: number): bigint | undefined {
  const [, sign, whole, fraction = '', exponent = '0'] =
    /^([-+]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([-+]?\d{1,3}))?$/i.exec(String(value)) ?? []
  if (whole === undefined) return undefined
  const shift = BigInt(scale - fraction.length + Number(exponent))
  const digits = BigInt(whole + fraction)
  const size = shift >= 0 ? digits * 10n ** shift : (digits + 10n ** -shift / 2n) / 10n ** -shift
  return sign === '-' ? -size : size
}

const ISO_TIME = /^(\d{4}-\d\d-(\d\d))(?:[T ](\d\d:\d\d(?::\d\d)?)(?:\.(\d+))? ?(Z|[-+]\d\d)?:?(\d\d)?)?$/

/** Microseconds since 1970, of a `Date` or of ISO 8601 text, which is UTC unless it says otherwise. */
export function toMicros(value: unknown): bigint | undefined {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? undefined : BigInt(value.getTime()) * 1000n
  const parts = typeof value === 'string' && ISO_TIME.exec(value)
  if (!parts) return undefined
  const [, date, day, time = '00:00', fraction = '', zone = 'Z', minutes = '00'] = parts
  const millis = Date.parse(`${date}T${time}${zone === 'Z' ? zone : `${zone}:${minutes}`}`)
  // The 30th of February would be taken for a day in March.
  if (Number.isNaN(millis) || new Date(date).getUTCDate() !== Number(day)) return undefined
  return BigInt(millis) * 1000n + BigInt(fraction.slice(0, 6).padEnd(6, '0'))
}

export function floorDivide(dividend: bigint, divisor: bigint): bigint {
  return dividend / divisor - (dividend % divisor < 0 ? 1n : 0n)
}

export const dateOfDay = (day: number) => new Date(day * DAY)

/** JSON in which integers keep all their digits, and maps, sets and binary data their contents. */
export function toJsonText(value: unknown): string {
  if (typeof value === 'bigint') return String(value)
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`
  if (typeof value !== 'object' || value === null || value instanceof Date) return JSON.stringify(value) ?? 'null'
  if (value instanceof Uint8Array) return `"${Buffer.from(value).toString('base64')}"`
  if (isList(value)) return `[${Array.from(value, toJsonText)}]`
  const entries = value instanceof Map ? [...value] : Object.entries(value)
  const keyOf = (key: unknown) => (typeof key === 'object' ? toJsonText(key).replace(/^"(.*)"$/, '$1') : String(key))
  return `{${entries.map(([key, item]) => `${JSON.stringify(keyOf(key))}:${toJsonText(item)}`)}}`
}

/** An array, a set, or a typed array other than bytes. */
export function isList(value: unknown): value is Iterable<unknown> {
  if (Array.isArray(value) || value instanceof Set) return true
  return ArrayBuffer.isView(value) && !(value instanceof Uint8Array || value instanceof DataView)
}

/** An object that is its own properties: a plain one, or an instance of a user's class. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && Object.prototype.toString.call(value) === '[object Object]'
}

/** Reads a property, but none that every object inherits. */
export function fieldReader(name: string): (record: Record<string, unknown>) => unknown {
  if (!(name in Object.prototype)) return (record) => record[name]
  return (record) => (Object.hasOwn(record, name) ? record[name] : undefined)
}
