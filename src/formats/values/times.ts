import * as ascii from '../ascii.js'
import type { JsonObject } from '../json/exact-json.js'
import type { DateOrder, TimeUnit } from '../options.js'
import { UTC } from './time-zone.js'

const { COLON, isDigit, MINUS, PLUS, POINT, SPACE, ZERO } = ascii

const DAY = 86_400_000
const [LETTER_T, LETTER_Z] = Buffer.from('TZ')
const MONTHS = 'january february march april may june july august september october november december'.split(' ')
const MONTH_LENGTHS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
/** The days from a spreadsheet's day 0 to 1970. */
const SPREADSHEET_EPOCH = 25_569
/** From the first of March in the year 0. */
const DAYS_BEFORE_1970 = 719_468

/** Epoch milliseconds. With no unit, a number is taken in the one that puts it between 1973 and 5138, or as seconds. */
export function timeOfNumber(value: number, unit?: TimeUnit, zone = UTC): number {
  const size = Math.abs(value)
  const compact = unit === undefined && value >= 19e12 && value < 21e12 ? compactTime(value) : Number.NaN
  if (!Number.isNaN(compact)) return zone(compact)
  switch (unit ?? (size < 1e11 ? 's' : size < 1e14 ? 'ms' : size < 1e17 ? 'us' : 'ns')) {
    case 's':
      // Rounded to microseconds, because 1.001 * 1000 is not 1001.
      return Number.isInteger(value) ? value * 1000 : Math.round(value * 1e6) / 1000
    case 'ms':
      return value
    case 'us':
      return value / 1000
    case 'ns':
      return value / 1e6
    case 'm':
      return Math.round(value * 60_000)
    case 'h':
      return Math.round(value * 3_600_000)
    case 'days':
      return zone(value * DAY)
    case 'excel':
      return zone(Math.round((value - SPREADSHEET_EPOCH) * DAY))
    case 'yyyymmdd':
      return zone(midnight(Math.floor(value / 10_000), Math.floor(value / 100) % 100, value % 100))
  }
}

/** 20240301100000 as a date and a time of day. As epoch milliseconds it would be in the year 2611. */
function compactTime(value: number): number {
  const pair = (place: number) => Math.floor(value / 100 ** place) % 100
  if (!Number.isInteger(value)) return Number.NaN
  return midnight(Math.floor(value / 1e10), pair(4), pair(3)) + clock(pair(2), pair(1), pair(0))
}

/** Epoch milliseconds of a `Date`, or of a time as MongoDB, Protocol Buffers or Firestore write it; else NaN. */
export function timeOfObject(value: object): number {
  if (value instanceof Date) return value.getTime()
  const parts = value as JsonObject
  const { $date, seconds = parts._seconds, nanos = parts.nanoseconds ?? parts._nanoseconds ?? 0 } = parts
  const integer = (part: unknown) => (Object(part) !== part && /^-?\d+$/.test(String(part)) ? Number(part) : Number.NaN)
  if (typeof $date === 'string') return hasYearLast($date) ? Number.NaN : parseDate($date)
  if ($date !== undefined) return integer(($date as JsonObject | null)?.$numberLong ?? $date)
  return 1000 * integer(seconds) + integer(nanos) / 1e6
}

/** NaN for a day that the calendar does not have. */
function midnight(year: number, month: number, day: number): number {
  if (!(year >= 100 && month >= 1 && month <= 12 && day >= 1 && day <= MONTH_LENGTHS[month - 1])) return Number.NaN
  if (month === 2 && day === 29 && (year % 4 !== 0 || (year % 100 === 0 && year % 400 !== 0))) return Number.NaN
  // As Date.UTC, without its call into the runtime. Years are counted from March, so that a leap day comes last.
  const years = month > 2 ? year : year - 1
  const leapDays = (years >> 2) - ((years / 100) | 0) + ((years / 400) | 0)
  const dayOfYear = (((153 * ((month + 9) % 12) + 2) / 5) | 0) + day - 1
  return (365 * years + leapDays + dayOfYear - DAYS_BEFORE_1970) * DAY
}

function clock(hours: number, minutes: number, seconds: number): number {
  const isValid = (hours < 24 && minutes < 60 && seconds <= 60) || (hours === 24 && minutes + seconds === 0)
  return isValid ? ((hours * 60 + minutes) * 60 + seconds) * 1000 : Number.NaN
}

/** Far below zero unless both are digits, so that any sum with it stays below zero. */
function twoDigits(bytes: Uint8Array, at: number): number {
  const tens = bytes[at] - ZERO
  const ones = bytes[at + 1] - ZERO
  return tens >>> 0 > 9 || ones >>> 0 > 9 ? -100_000 : 10 * tens + ones
}

export const SHORTEST_ISO_TIME = 19
/** Times come in order, so most start with the same 16 bytes, up to the minute, as the one before. */
const lastMinute = new Float64Array(4).fill(Number.NaN)
const [HEAD, TAIL, MIDNIGHT, SINCE_MIDNIGHT] = [0, 1, 2, 3]

/** Whether the bytes start like `2026-01-31T10:00`. If so, they become `lastMinute`. */
function readMinute(bytes: Uint8Array, view: DataView, at: number): boolean {
  if (bytes[at + 10] !== LETTER_T && bytes[at + 10] !== SPACE) return false
  if (bytes[at + 4] !== MINUS || bytes[at + 7] !== MINUS || bytes[at + 13] !== COLON) return false
  const year = 100 * twoDigits(bytes, at) + twoDigits(bytes, at + 2)
  const hours = twoDigits(bytes, at + 11)
  const minutes = twoDigits(bytes, at + 14)
  if (hours < 0 || hours > 23 || minutes < 0) return false
  lastMinute[HEAD] = view.getFloat64(at, true)
  lastMinute[TAIL] = view.getFloat64(at + 8, true)
  lastMinute[MIDNIGHT] = midnight(year, twoDigits(bytes, at + 5), twoDigits(bytes, at + 8))
  lastMinute[SINCE_MIDNIGHT] = clock(hours, minutes, 0)
  return true
}

/** What `parseDate` gives for `2026-01-31T10:00:00`, with or without a fraction and `Z` or `+01:00`; else NaN. */
export function simpleTime(bytes: Uint8Array, view: DataView, at: number, end: number, local = UTC): number {
  if (end - at < SHORTEST_ISO_TIME || bytes[at + 16] !== COLON) return Number.NaN
  const isKnown = view.getFloat64(at, true) === lastMinute[HEAD] && view.getFloat64(at + 8, true) === lastMinute[TAIL]
  const seconds = twoDigits(bytes, at + 17)
  if (seconds < 0 || seconds > 60 || !(isKnown || readMinute(bytes, view, at))) return Number.NaN

  let zone = at + SHORTEST_ISO_TIME
  let fraction = 0
  if (zone < end && bytes[zone] === POINT) {
    const first = ++zone
    for (; zone < end && isDigit(bytes[zone]); zone++) fraction = 10 * fraction + bytes[zone] - ZERO
    const count = zone - first
    if (count === 0 || count > 9) return Number.NaN
    if (count !== 3) fraction = count < 3 ? fraction * 10 ** (3 - count) : fraction / FRACTION_UNITS[count - 3]
  }
  const ahead = zone === end || (zone + 1 === end && bytes[zone] === LETTER_Z) ? 0 : offsetAt(bytes, zone, end)
  const time = lastMinute[MIDNIGHT] + (lastMinute[SINCE_MIDNIGHT] + 1000 * seconds + fraction - ahead)
  return zone === end ? local(time) : time
}

const FRACTION_UNITS = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000]

/** The milliseconds of `+01:00`, else NaN. */
function offsetAt(bytes: Uint8Array, at: number, end: number): number {
  if (end - at !== 6 || (bytes[at] !== PLUS && bytes[at] !== MINUS) || bytes[at + 3] !== COLON) return Number.NaN
  const hours = twoDigits(bytes, at + 1)
  const minutes = twoDigits(bytes, at + 4)
  if (hours < 0 || hours > 19 || minutes < 0 || minutes > 59) return Number.NaN
  return (bytes[at] === PLUS ? 60_000 : -60_000) * (60 * hours + minutes)
}

const asciiTime = new Uint8Array(40)
const asciiTimeView = new DataView(asciiTime.buffer)

/** `simpleTime` of a string. */
export function simpleTimeOf(text: string, zone = UTC): number {
  if (text.length > asciiTime.length) return Number.NaN
  for (let at = 0; at < text.length; at++) asciiTime[at] = Math.min(text.charCodeAt(at), 255)
  return simpleTime(asciiTime, asciiTimeView, 0, text.length, zone)
}

const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)(.*)$/
const DATES = [
  /^(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)(?!\d)(?<rest>.*)$/,
  /^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)(?<rest>t.*)$/,
  /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ](?<month>[a-z]{3,9})\.?,?[-/ ](?<year>\d{4}|\d\d)(?!\d)(?<rest>.*)$/,
  /^(?<month>[a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})(?<rest>.*)$/,
  /^(?<month>[a-z]{3}) (?<day>\d\d?)(?<rest> \d\d:.*) (?<year>\d{4})$/,
]
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /
const CLOCK = /^(?:[t:]|,? (?:at )?)(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?([ap]m)?(.*)$/
/** Go puts the zone's name after the offset, and may add a reading of its monotonic clock. */
const ZONE =
  /^ ?(?:z|utc|gmt)? ?(?:([-+])([01]?\d):?([0-5]\d)?(?: [a-z]{3,5}| [-+]\d{2,4})?(?: m=[-+][\d.]+)?)?(?: ?\(.*\)|\[.*\])?$/
const NAMES_ZONE = /^[^([]*(z|utc|gmt|[-+])/

/** The order that a date such as 31/01/2024 proves; `either` for 01/02/2024; nothing where order does not matter. */
export function dateOrderOf(text: string): DateOrder | 'either' | undefined {
  const [, first, mark, second] = YEAR_LAST.exec(text) ?? []
  if (!first || Number(first) === Number(second)) return undefined
  const [dayFirst, monthFirst] = [parseDate(text, 'dmy'), parseDate(text, 'mdy')].map((time) => !Number.isNaN(time))
  if (dayFirst && monthFirst) return mark === '.' ? 'dmy' : 'either'
  if (dayFirst) return 'dmy'
  return monthFirst ? 'mdy' : undefined
}

export const hasYearLast = (text: string): boolean => YEAR_LAST.test(text)

/** Epoch milliseconds of a date in any of the usual spellings, else NaN. One that names no zone is in `zone`. */
export function parseDate(written: string, order: DateOrder = 'dmy', zone = UTC): number {
  if (written.length > 100) return Number.NaN
  const text = written.trim().toLowerCase().replace(/\s+/g, ' ').replace(WEEKDAY, '')
  const date = partsOf(text, order)
  if (!date) return Number.NaN
  const month = Number(date.month) || MONTHS.findIndex((name) => name.startsWith(date.month)) + 1
  const century = date.year.length > 2 ? 0 : Number(date.year) < 69 ? 2000 : 1900
  const time = midnight(century + Number(date.year), month, Number(date.day)) + timeOfDay(date.rest)
  return NAMES_ZONE.test(date.rest) ? time : zone(time)
}

function partsOf(text: string, order: DateOrder): Record<string, string> | undefined {
  for (const spelling of DATES) {
    const parts = spelling.exec(text)?.groups
    if (parts) return parts
  }
  const [, first, , second, year, rest] = YEAR_LAST.exec(text) ?? []
  if (!first) return undefined
  return order === 'dmy' ? { day: first, month: second, year, rest } : { day: second, month: first, year, rest }
}

function timeOfDay(text: string): number {
  if (text === '') return 0
  const [, hours, minutes, seconds = '0', fraction = '0', half, zone] = CLOCK.exec(text) ?? []
  const offset = hours && ZONE.exec(zone)
  if (!offset || (half && Number(hours) > 12)) return Number.NaN
  const [, sign = '+', offsetHours = '0', offsetMinutes = '0'] = offset
  const hour = half ? (Number(hours) % 12) + (half === 'pm' ? 12 : 0) : Number(hours)
  const milliseconds = Number(`${fraction.padEnd(3, '0').slice(0, 3)}.${fraction.slice(3)}`)
  const ahead = Number(`${sign}1`) * (Number(offsetHours) * 60 + Number(offsetMinutes)) * 60_000
  return clock(hour, Number(minutes), Number(seconds)) + milliseconds - ahead
}
