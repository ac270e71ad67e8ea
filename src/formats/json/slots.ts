import { isUtf8At, viewOf } from '../../core/util/index.js'
import * as ascii from '../ascii.js'
import { simpleNumber } from '../values/numbers.js'
import { type JsonObject, parseExactly } from './exact-json.js'
import { MOST_SLOTS } from './template.js'
import { endOfString, endOfValue } from './value-end.js'

const { BACKSLASH, MINUS, POINT, QUOTE, SPACE, ZERO, hasAt, isDigit } = ascii

/** A string whose UTF-8 lies between the slot's bounds, with no quotes or escapes. */
export const TEXT = 0
/** A finite number, which is in `numbers`. */
export const NUMBER = 1
/** Anything else, which has been parsed already. */
const PARSED = 2

const WORDS = [true, false, null].map((value) => ({ value, text: Buffer.from(String(value)) }))
/** A substring keeps its whole text alive, so only records up to this long share one. */
const MOST_SHARED_BYTES = 1024

/** The strings of an object, one after another. A character takes up to three bytes. */
const MOST_JOINED = 4096
const joined = Buffer.allocUnsafeSlow(3 * MOST_JOINED)

/** The values of one record, as places in its bytes. Reused for each record. */
export class Slots {
  bytes: Buffer = Buffer.alloc(0)
  view = viewOf(this.bytes)
  readonly kinds = new Uint8Array(MOST_SLOTS)
  readonly starts = new Int32Array(MOST_SLOTS)
  readonly ends = new Int32Array(MOST_SLOTS)
  readonly numbers = new Float64Array(MOST_SLOTS)
  readonly #parsed = new Array<unknown>(MOST_SLOTS).fill(null)
  #start = 0
  #end = 0
  /** Whether the TEXT slots are known to be ASCII. */
  #isAscii = true
  /** The whole record, once a string has been asked for. */
  #text: string | undefined

  begin(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) {
      this.bytes = bytes
      this.view = viewOf(bytes)
    }
    this.#start = start
    this.#end = end
    this.#isAscii = true
    this.#text = undefined
  }

  /** Takes the value at `start` into a slot, and returns where it ends; -1 if it is not valid JSON in UTF-8. */
  scan(slot: number, start: number, maxDepth: number): number {
    const bytes = this.bytes
    if (bytes[start] !== QUOTE) return this.#scanBare(slot, start, maxDepth)
    const end = this.#end
    const close = skipPlainText(this.view, start + 1, Math.min(end, bytes.length - 3))
    if (close >= end || bytes[close] !== QUOTE) return this.#scanOtherText(slot, start, close)
    this.kinds[slot] = TEXT
    this.starts[slot] = start + 1
    this.ends[slot] = close
    return close + 1
  }

  /**
   * Takes an object's values, in the order of its keys; false unless its strings are ASCII. Turning them into bytes all
   * at once costs about as much as turning one.
   */
  fill(record: JsonObject): boolean {
    const { kinds, starts, ends } = this
    let text = ''
    let slot = 0
    for (const key in record) {
      if (slot === MOST_SLOTS) return false
      const value = record[key]
      if (typeof value === 'string') {
        kinds[slot] = TEXT
        starts[slot] = text.length
        ends[slot] = text.length + value.length
        if (ends[slot] > MOST_JOINED) return false
        text += value
      } else if (Number.isFinite(value)) {
        kinds[slot] = NUMBER
        this.numbers[slot] = value as number
      } else {
        kinds[slot] = PARSED
        this.#parsed[slot] = value
      }
      slot++
    }
    this.begin(joined, 0, text.length)
    this.#text = text
    return joined.write(text) === text.length
  }

  /** Whether the value is stored as a property just as it is, with no conversion and no parts. */
  isScalar(slot: number): boolean {
    const value = this.kinds[slot] === PARSED ? this.#parsed[slot] : null
    return value === null || value === undefined || typeof value === 'boolean'
  }

  /** The value as `parseExactly` gives it. */
  valueAt(slot: number): unknown {
    const kind = this.kinds[slot]
    if (kind !== TEXT) return kind === NUMBER ? this.numbers[slot] : this.#parsed[slot]
    const start = this.#start
    if (!this.#isAscii || this.#end - start > MOST_SHARED_BYTES) {
      return this.bytes.toString('utf8', this.starts[slot], this.ends[slot])
    }
    // One call into the runtime costs as much as several substrings.
    this.#text ??= this.bytes.toString('latin1', start, this.#end)
    return this.#text.slice(this.starts[slot] - start, this.ends[slot] - start)
  }

  #scanOtherText(slot: number, open: number, from: number): number {
    const bytes = this.bytes
    const close = endOfString(bytes, from - 1, this.#end)
    if (close >= this.#end || bytes[close] !== QUOTE) return -1
    for (let at = from; at < close; at++) {
      if (bytes[at] === BACKSLASH || bytes[at] < SPACE) return this.#parse(slot, open, close + 1, 0)
    }
    if (!isUtf8At(bytes, from, close)) return -1
    this.kinds[slot] = TEXT
    this.starts[slot] = open + 1
    this.ends[slot] = close
    this.#isAscii = false
    return close + 1
  }

  #scanBare(slot: number, start: number, maxDepth: number): number {
    const bytes = this.bytes
    const end = this.#end
    const first = bytes[start] === MINUS ? start + 1 : start
    let at = first
    while (at < end && (isDigit(bytes[at]) || bytes[at] === POINT)) at++
    const hasLeadingZero = bytes[first] === ZERO && at > first + 1 && bytes[first + 1] !== POINT
    const hasExponent = at < end && (bytes[at] | 32) === LETTER_E
    const number = hasLeadingZero || hasExponent ? Number.NaN : simpleNumber(bytes, start, at)
    if (Number.isNaN(number)) return this.#scanRest(slot, start, maxDepth)
    this.kinds[slot] = NUMBER
    this.numbers[slot] = number
    return at
  }

  #scanRest(slot: number, start: number, maxDepth: number): number {
    const bytes = this.bytes
    for (const { value, text } of WORDS) {
      if (start + text.length > this.#end || !hasAt(bytes, start, text)) continue
      this.kinds[slot] = PARSED
      this.#parsed[slot] = value
      return start + text.length
    }
    let end = endOfValue(bytes, start, this.#end)
    while (end > start && ascii.isWhitespace(bytes[end - 1])) end--
    return end > start ? this.#parse(slot, start, end, maxDepth) : -1
  }

  #parse(slot: number, start: number, end: number, maxDepth: number): number {
    if (!isUtf8At(this.bytes, start, end)) return -1
    try {
      this.#parsed[slot] = parseExactly(this.bytes.toString('utf8', start, end), maxDepth)
    } catch {
      return -1
    }
    this.kinds[slot] = PARSED
    return end
  }
}

const LETTER_E = 101

/**
 * The place of the first quote, backslash, control code or byte past ASCII, tested four bytes at a time; or a place from
 * `limit` on. Taking n from a byte below 128 sets its top bit just if it is less than n, and borrows only spoil later
 * bytes. Flipping bit 1 makes the quote a space, and so the neighbour of the control codes.
 */
function skipPlainText(view: DataView, start: number, limit: number): number {
  let at = start
  for (; at < limit; at += 4) {
    const word = view.getInt32(at, true)
    const stops = (word | ((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080
    if (stops !== 0) return at + ((31 - Math.clz32(stops & -stops)) >> 3)
  }
  return at
}
