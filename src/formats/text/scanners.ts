import { LimitError, SourceError } from '../../core/errors.js'
import { optionName } from '../../core/util/index.js'
import * as ascii from '../ascii.js'
import { endOfQuotedCell } from '../csv/cells.js'
import type { SkippedLines } from '../csv/skipped-lines.js'
import { endOfValue } from '../json/value-end.js'

const { BACKTICK, CLOSE_BRACKET, COMMA, CR, HASH, LF } = ascii
const { OPEN_BRACKET, PERCENT, QUOTE, SLASH, SPACE } = ascii

export const BLOCK_RECORDS = 32_768

/** Where the records of one scan lie. `lines` count from the line at which the scan began. */
export class Spans {
  count = 0
  readonly starts = new Int32Array(BLOCK_RECORDS)
  readonly ends = new Int32Array(BLOCK_RECORDS)
  readonly lines = new Int32Array(BLOCK_RECORDS)

  add(start: number, end: number, line: number): void {
    this.starts[this.count] = start
    this.ends[this.count] = end
    this.lines[this.count++] = line
  }
}

/** Finds records in bytes. What it finds does not depend on where the bytes are cut. */
export interface Scanner {
  /** The number of the line that the next scan begins in. */
  line: number
  /** Adds whole records until `spans` is full, and returns how many bytes it is done with. */
  scan(bytes: Buffer, isFinal: boolean, spans: Spans): number
}

export interface LineRules {
  /** Of a longer line, one byte more than this is kept, so that it is known for what it is. */
  maxBytes: number
  skippedLines?: SkippedLines
  /** With this separator, a quoted cell can hold up to `maxQuotedLines` line ends. */
  separator?: number
  maxQuotedLines?: number
  /** Only LF ends a line, and a CR is part of it. */
  keepsCr?: boolean
}

const NEEDS_MORE = -2
const NOT_A_CELL = -1

/** Lines that end in LF, CRLF or CR. */
export class LineScanner implements Scanner {
  line = 1
  readonly #rules: LineRules
  #isAfterCr = false
  #isInLongLine = false
  #quotedLines = 0

  constructor(rules: LineRules) {
    this.#rules = rules
  }

  scan(bytes: Buffer, isFinal: boolean, spans: Spans): number {
    const { maxBytes, skippedLines, separator, keepsCr } = this.#rules
    const length = bytes.length
    const view = new DataView(bytes.buffer, bytes.byteOffset, length)
    const highest = separator === undefined ? CR : QUOTE
    let line = 0
    let start = this.#isAfterCr && bytes[0] === LF ? 1 : 0
    if (length > 0) this.#isAfterCr = false
    while (start < length && spans.count < BLOCK_RECORDS) {
      let end = start
      let heedsQuotes = !this.#isInLongLine
      this.#quotedLines = 0
      for (; end < length; end++) {
        end = findLow(view, end, length, highest)
        if (end === length) break
        const byte = bytes[end]
        if (byte === LF || (byte === CR && !keepsCr)) break
        if (byte !== QUOTE || !heedsQuotes || !this.#opensCell(bytes, start, end)) continue
        const close = this.#closingQuote(bytes, start, end, isFinal)
        if (close === NEEDS_MORE) end = length - 1
        else if (close === NOT_A_CELL) heedsQuotes = false
        else end = close
      }
      const isWhole = end < length || isFinal
      if (!isWhole && end - start <= maxBytes && !this.#isInLongLine) break
      const kept = Math.min(end, start + maxBytes + 1)
      if (!this.#isInLongLine && !skippedLines?.matches(bytes, start, kept)) spans.add(start, kept, line)
      this.#isInLongLine = !isWhole
      line += this.#quotedLines + (isWhole ? 1 : 0)
      start = end + 1
      if (end < length && bytes[end] === CR) {
        if (start === length) this.#isAfterCr = true
        else if (bytes[start] === LF) start++
      }
    }
    this.line += line
    return Math.min(start, length)
  }

  #opensCell(bytes: Buffer, start: number, quote: number): boolean {
    if (bytes[start] === HASH || bytes[start] === PERCENT) return false
    let at = quote
    while (at > start && bytes[at - 1] === SPACE) at--
    return at === start || bytes[at - 1] === this.#rules.separator
  }

  /** A quote that is never properly closed opens no cell, so that it spoils one line and not all that follow. */
  #closingQuote(bytes: Buffer, start: number, open: number, isFinal: boolean): number {
    const { maxBytes, separator = COMMA, maxQuotedLines = Number.POSITIVE_INFINITY } = this.#rules
    const end = Math.min(bytes.length, start + maxBytes + 1)
    const isLimited = end - start > maxBytes
    let lines = 0
    for (let at = open + 1; at < end; at++) {
      const byte = bytes[at]
      if ((byte === CR || (byte === LF && bytes[at - 1] !== CR)) && ++lines > maxQuotedLines) return NOT_A_CELL
      if (byte !== QUOTE) continue
      if (at + 1 < end && bytes[at + 1] === QUOTE) {
        at++
        continue
      }
      const next = endOfQuotedCell(bytes, at, end, separator)
      if (next < 0) return NOT_A_CELL
      if (next === end && (isLimited || !isFinal)) break
      this.#quotedLines += lines
      return at
    }
    return isFinal || isLimited ? NOT_A_CELL : NEEDS_MORE
  }
}

/**
 * The place of the first byte from `start` on that is at most `highest`, or `end`. It tests four bytes at once: taking
 * `highest + 1` from a byte below 128 sets its top bit just if it is such a byte, and borrows only spoil later bytes.
 */
function findLow(view: DataView, start: number, end: number, highest: number): number {
  const limits = Math.imul(highest + 1, 0x01010101)
  let at = start
  for (; at + 4 <= end; at += 4) {
    const word = view.getInt32(at, true)
    const low = (word - limits) & ~word & 0x80808080
    if (low !== 0) return at + ((31 - Math.clz32(low & -low)) >> 3)
  }
  while (at < end && view.getUint8(at) > highest) at++
  return at
}

/** The elements of a JSON array, or JSON values one after another, however they are spread over lines. */
export class JsonScanner implements Scanner {
  line = 1
  readonly #origin: string
  readonly #hasArray: boolean
  readonly #maxBytes: number
  #isInArray = false
  #previous = 0

  constructor(origin: string, hasArray: boolean, maxBytes: number) {
    this.#origin = origin
    this.#hasArray = hasArray
    this.#maxBytes = maxBytes
  }

  scan(bytes: Buffer, isFinal: boolean, spans: Spans): number {
    let line = 0
    let at = 0
    while (at < bytes.length && spans.count < BLOCK_RECORDS) {
      const byte = bytes[at]
      let end = at + 1
      if (byte === OPEN_BRACKET && this.#hasArray && !this.#isInArray) this.#isInArray = true
      else if (byte === CLOSE_BRACKET && this.#isInArray) this.#isInArray = false
      else if (byte > SPACE && byte !== COMMA) {
        const isComment = byte === SLASH || byte === HASH || byte === BACKTICK
        end = isComment ? endOfLine(bytes, at) : endOfValue(bytes, at, bytes.length)
        if ((end < 0 ? bytes.length : end) - at > this.#maxBytes) throw this.#tooLong(line)
        if (end < 0 && !isFinal) break
        if (end < 0) end = bytes.length
        if (!isComment) spans.add(at, end, line)
      }
      for (let previous = this.#previous; at < end; previous = bytes[at++]) {
        if (bytes[at] <= CR && (bytes[at] === CR || (bytes[at] === LF && previous !== CR))) line++
      }
      this.#previous = bytes[at - 1]
    }
    this.line += line
    if (isFinal && this.#isInArray && spans.count === 0) {
      throw new SourceError('TRUNCATED_JSON', `${this.#origin} ends at line ${this.line}, before its JSON array does`)
    }
    return at
  }

  #tooLong(linesPassed: number): LimitError {
    this.line += linesPassed
    const problem = `a JSON value is longer than ${this.#maxBytes} bytes; ${optionName('maxRecordBytes')} raises the limit`
    return new LimitError('RECORD_TOO_LONG', `${this.#origin} line ${this.line}: ${problem}`)
  }
}

function endOfLine(bytes: Buffer, start: number): number {
  for (let at = start; at < bytes.length; at++) if (bytes[at] === LF || bytes[at] === CR) return at
  return -1
}
