import { optionName } from '../../core/util/index.js'
import { isObject, type JsonObject } from '../json/exact-json.js'
import type { Shape } from '../json/shape.js'
import type { Settings } from '../options.js'
import { quoted } from '../rejection.js'
import { dateOfDays, isBase64Number } from '../values/logical.js'

const PLACEHOLDER = '__debezium_unavailable_value'
/** As text, as bytes, and as a map that was made text. */
const PLACEHOLDERS = new Set<unknown>([PLACEHOLDER, btoa(PLACEHOLDER), JSON.stringify({ [PLACEHOLDER]: PLACEHOLDER })])
const PLACEHOLDER_CODES = [...Buffer.from(PLACEHOLDER)].join()

/** Whether PostgreSQL has left a long value out of an update, because it did not change. */
export function isUnavailable(value: unknown): boolean {
  if (typeof value === 'string') return value.length < 64 && PLACEHOLDERS.has(value)
  if (!Array.isArray(value)) return isObject(value) && value[PLACEHOLDER] === PLACEHOLDER
  return value.length === 1
    ? PLACEHOLDERS.has(value[0])
    : value.length === PLACEHOLDER.length && value.join() === PLACEHOLDER_CODES
}

/** The years 1980 to 2170. As seconds, they would all lie in the first day of 1970. */
const isLikeDays = (value: unknown) => Number.isInteger(value) && Number(value) >= 3650 && Number(value) <= 73_000

/** Makes up, as far as can be, for a schema that a row came without. */
export function withGuessedTypes(
  row: JsonObject,
  shape: Shape,
  settings: Settings,
  warn: (text: string) => void,
): JsonObject {
  const { keys, columns } = shape
  for (const end of ['src', 'dst'] as const) {
    const value = shape.get(row, end, columns[end])
    if (!isBase64Number(value) || !String(value).endsWith('=')) continue
    const advice = "set the connector's decimal.handling.mode to string, or send schemas"
    warn(`${quoted(keys[columns[end]])} seems to hold decimals in base64, which are taken as they stand: ${advice}`)
  }
  const name = keys[columns.time]
  if (name === undefined || settings.timeUnit || !isLikeDays(row[name])) return row
  if (/date|day|_on$/i.test(name)) return { ...row, [name]: dateOfDays(row[name]) }
  warn(`${quoted(name)} is read as seconds. If it is a date column, give ${optionName('timeUnit', 'days')}`)
  return row
}
