import { optionName } from '../../core/util/index.js'
import * as ascii from '../ascii.js'
import type { DecimalMark } from '../options.js'
import { quoted } from '../rejection.js'

const { MINUS, POINT, ZERO } = ascii

const POWERS_OF_TEN = Float64Array.from({ length: 16 }, (_, power) => Number(`1e${power}`))

/**
 * The value of `-12.5` and the like, else NaN. With at most 15 digits, both the digits and the power of ten are exact,
 * so that their quotient is the very number that `Number` gives.
 */
export function simpleNumber(bytes: Uint8Array, start: number, end: number): number {
  const first = bytes[start] === MINUS ? start + 1 : start
  let digits = 0
  let point = -1
  for (let at = first; at < end; at++) {
    const digit = bytes[at] - ZERO
    if (digit >= 0 && digit <= 9) digits = digits * 10 + digit
    else if (bytes[at] === POINT && point < 0 && at > first && at + 1 < end) point = at
    else return Number.NaN
  }
  if (first >= end || end - first > (point < 0 ? 15 : 16)) return Number.NaN
  const value = point < 0 ? digits : digits / POWERS_OF_TEN[end - point - 1]
  return first > start ? -value : value
}

const SPELLINGS = {
  '.': /^[-+]?(([1-9]\d{0,2}([,\s'’]\d{3})+|\d+)(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i,
  ',': /^[-+]?(([1-9]\d{0,2}([.\s'’]\d{3})+|\d+)(,\d*)?|,\d+)(e[-+]?\d+)?$/i,
}

function numberWith(mark: DecimalMark, text: string): number {
  if (text.length > 400 || !SPELLINGS[mark].test(text)) return Number.NaN
  return Number(mark === '.' ? text.replace(/[,\s'’]/g, '') : text.replace(/[.\s'’]/g, '').replace(',', '.'))
}

/** Whether the comma could as well be a decimal mark as part thousands. */
export function isAmbiguousNumber(text: string): boolean {
  return /^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)
}

export const unclearNumber = (text: string): string =>
  `${quoted(text)} may have a decimal comma or a thousands comma: say which with ${optionName('decimal', ',')} or ${optionName('decimal', '.')}`

/** A number as people write it, else NaN. With no mark given, `1.234` has a decimal point and `1,234` is NaN. */
export function parseNumber(written: string, mark?: DecimalMark): number {
  const text = written.trim().replace(/[−＋-９]/g, (wide) => (wide === '−' ? '-' : wide.normalize('NFKC')))
  if (mark) return numberWith(mark, text)
  if (isAmbiguousNumber(text)) return Number.NaN
  const withPoint = numberWith('.', text)
  return Number.isNaN(withPoint) ? numberWith(',', text) : withPoint
}

/** The decimal mark that some of the values prove and none contradicts. */
export function decimalMarkOf(values: readonly string[]): DecimalMark | undefined {
  const needs = (mark: DecimalMark, other: DecimalMark) =>
    values.some((value) => Number.isNaN(numberWith(other, value)) && !Number.isNaN(numberWith(mark, value)))
  const [point, comma] = [needs('.', ','), needs(',', '.')]
  if (point === comma) return undefined
  return point ? '.' : ','
}
