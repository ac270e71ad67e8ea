import { viewOf } from '../../core/util/index.js'
import * as ascii from '../ascii.js'
import { Rejection } from '../rejection.js'
import { SPREADSHEET_ERROR } from './skipped-lines.js'

const { BACKSLASH, CR, HASH, isWhitespace, LF, POINT, QUOTE, SPACE, TAB, ZERO } = ascii
const LETTER_N = 110

export const BARE = 0
export const QUOTED = 1
/** Quoted, with doubled quotes inside. */
export const ESCAPED = 2

/** The cells of one row, as places in its bytes, less their quotes and the spaces around them. Reused for each row. */
export class Cells {
  count = 0
  starts = new Int32Array(16)
  ends = new Int32Array(16)
  quoting = new Uint8Array(16)
  /** Every byte of the cells, or-ed together: below 128 for ASCII. */
  bits = 0
  #bySpaces = false
  #bytes: Uint8Array = new Uint8Array()
  /** Of the bytes that were split last. */
  view = viewOf(this.#bytes)

  split(bytes: Uint8Array, start: number, rowEnd: number, separator: number): void {
    if (bytes !== this.#bytes) {
      this.#bytes = bytes
      this.view = viewOf(bytes)
    }
    const view = this.view
    const bySpaces = separator === SPACE
    // The second byte that ends a cell, and the second that is mere padding.
    const other = bySpaces ? TAB : separator
    const padding = separator === TAB ? SPACE : TAB
    let end = rowEnd
    while (end > start && isWhitespace(bytes[end - 1]) && (bySpaces || bytes[end - 1] !== separator)) end--
    this.#bySpaces = bySpaces
    this.count = 0
    this.bits = 0
    for (let at = start; ; at++) {
      while (at < end && (bytes[at] === SPACE || bytes[at] === padding)) at++
      if (bySpaces && at < end && bytes[at] === HASH && (at + 1 === end || bytes[at + 1] === SPACE)) return
      const afterQuotes = at < end && bytes[at] === QUOTE ? this.#addQuoted(bytes, at, end, separator) : -1
      if (afterQuotes >= 0) at = afterQuotes
      else {
        const first = at
        let bits = 0
        at = skipPlain(view, at, end, separator)
        for (; at < end; at++) {
          const byte = bytes[at]
          if (byte === separator || byte === other) break
          if (byte <= CR && (byte === LF || byte === CR)) throw new Rejection('it holds more than one line')
          bits |= byte
        }
        let last = at
        while (last > first && (bytes[last - 1] === SPACE || bytes[last - 1] === padding)) last--
        this.#add(first, last, BARE, bits)
      }
      if (at >= end) return
    }
  }

  text(bytes: Buffer, cell: number): string {
    const text = bytes.toString('utf8', this.starts[cell], this.ends[cell])
    return this.quoting[cell] === ESCAPED ? text.replaceAll('""', '"') : text
  }

  /** Also true of a cell that the row does not have. */
  isEmpty(cell: number): boolean {
    return cell >= this.count || this.starts[cell] === this.ends[cell]
  }

  /** Whether a cell that is not empty is how a database, a data frame or a spreadsheet writes that it has no value. */
  isNull(bytes: Buffer, cell: number): boolean {
    const first = bytes[this.starts[cell]]
    const isShort = this.ends[cell] - this.starts[cell] <= 4
    const mayBeNull = first === HASH || first === BACKSLASH || ((first | 32) === LETTER_N && isShort)
    if (!mayBeNull || this.quoting[cell] !== BARE) return false
    const text = this.text(bytes, cell)
    return (!this.#bySpaces && /^(NULL|null|NaN|N\/A|n\/a|\\N)$/.test(text)) || SPREADSHEET_ERROR.test(text)
  }

  /** Such as 12.0, which a data frame makes of the integers in a column with a gap. */
  isWholeFloat(bytes: Buffer, cell: number): boolean {
    const end = this.ends[cell]
    const endsSo = end - this.starts[cell] > 2 && bytes[end - 1] === ZERO && bytes[end - 2] === POINT
    return endsSo && /^-?\d+\.0$/.test(this.text(bytes, cell))
  }

  /** Returns the place of the separator after the cell, or -1 where the quote is only a character. */
  #addQuoted(bytes: Uint8Array, open: number, end: number, separator: number): number {
    let quoting = QUOTED
    let bits = 0
    let close = open + 1
    for (; close < end; close++) {
      bits |= bytes[close]
      if (bytes[close] !== QUOTE) continue
      if (close + 1 === end || bytes[close + 1] !== QUOTE) break
      quoting = ESCAPED
      close++
    }
    const next = close < end ? endOfQuotedCell(bytes, close, end, separator) : -1
    if (next >= 0 && (next === end || (bytes[next] !== LF && bytes[next] !== CR))) {
      this.#add(open + 1, close, quoting, bits)
      return next
    }
    // Tab-separated files are often written with no quoting at all.
    if (separator === TAB && close < end) return -1
    throw new Rejection(close < end ? 'text follows a closing quote' : 'a quote is not closed')
  }

  #add(start: number, end: number, quoting: number, bits: number): void {
    if (this.count === this.starts.length) {
      this.starts = doubled(this.starts, new Int32Array(2 * this.count))
      this.ends = doubled(this.ends, new Int32Array(2 * this.count))
      this.quoting = doubled(this.quoting, new Uint8Array(2 * this.count))
    }
    this.starts[this.count] = start
    this.ends[this.count] = end
    this.quoting[this.count++] = quoting
    this.bits |= bits
  }
}

const ONES = 0x01010101

/**
 * Passes over ASCII that is above CR and no separator, four bytes at a time, and may stop up to three short of `end`.
 * Taking n from a byte below 128 sets its top bit just if it is less than n, and borrows only spoil later bytes.
 */
function skipPlain(view: DataView, start: number, end: number, separator: number): number {
  const separators = Math.imul(separator, ONES)
  let at = start
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true)
    const stops = (word | (word - (CR + 1) * ONES) | ((word ^ separators) - ONES)) & 0x80808080
    if (stops !== 0) return at + ((31 - Math.clz32(stops & -stops)) >> 3)
  }
  return at
}

function doubled<T extends Int32Array | Uint8Array>(old: T, larger: T): T {
  larger.set(old)
  return larger
}

/** The place of the separator, line end or `end` that follows a closing quote; -1 if other text comes first. */
export function endOfQuotedCell(bytes: Uint8Array, close: number, end: number, separator: number): number {
  for (let at = close + 1; at < end; at++) {
    const byte = bytes[at]
    if (byte === separator || byte === LF || byte === CR || (byte === TAB && separator === SPACE)) return at
    if (byte !== SPACE && byte !== TAB) return -1
  }
  return end
}

const scratch = new Cells()

/** A row's cells as text, less the empty ones at its end. None if its quotes are broken. */
export function splitRow(row: string, separator: string): string[] {
  const bytes = Buffer.from(row)
  try {
    scratch.split(bytes, 0, bytes.length, separator.charCodeAt(0))
  } catch (error) {
    if (error instanceof Rejection) return []
    throw error
  }
  while (scratch.count > 0 && scratch.isEmpty(scratch.count - 1)) scratch.count--
  return Array.from({ length: Math.min(scratch.count, 16_384) }, (_, cell) => scratch.text(bytes, cell))
}

/** The separator that one row suggests, if it has any. */
export function guessSeparator(row: string): string | undefined {
  const bare = row
    .slice(0, 4096)
    .replace(/"[^"]*"/g, 'q')
    .replace(/\s# .*/, '')
  const text = bare.trim()
  if (/^[-+.\de\s]+$/.test(text) && /\d +[-\d]/.test(text) && !/\d-\d/.test(text)) return ' '
  if (/\t/.test(text) && !/[,;|]\t/.test(text)) return '\t'
  // The comma in "a b 0,5" is a decimal one, and that in "Lee, Ann;Bo" is part of a name.
  if (/^([^\s,;|]+ +){2,}-?\d+,\d+( |$)/.test(text)) return ' '
  const mark = /[;|]|,(?! )/.exec(text) ?? /,/.exec(text)
  return mark?.[0] ?? (text.includes(' ') ? ' ' : undefined)
}
