import { BlobColumn } from './blob-column.js'
import { type IdKey, KeyBuffer, placeOf } from './id-keys.js'
import { digitWordsOf, formOf, LONGEST_PREFIX, PACKED_WORDS, prefixLengthOf, wordCountOf } from './id-packing.js'
import { headerTerm, tagOf, tagOfSum, termOf } from './id-tags.js'
import { PAGE_BITS, STRIDE, type Table, touch, Vector } from './memory.js'

/** How a row's id is kept. From FIRST_PATTERN on, it is its digits and the number of its pattern. */
const INTEGER = 0
const TEXT_BLOB = 1
const PACKED_BLOB = 2
const FIRST_PATTERN = 3

/** A pattern is what packed ids have in common: their header and prefix. It has one of PROBES places, by its hash. */
const PATTERNS = 128
const PROBES = 4
const PATTERN_WORDS = 1 + LONGEST_PREFIX / 4
const PAGE_MASK = 2 ** PAGE_BITS - 1

const PLACES = new Int32Array(STRIDE)
const [left, right] = [new KeyBuffer(), new KeyBuffer()]

/** An id for some rows of a table: an integer in 8 bytes, a packed id in 5 to 17, and any other as a blob. */
export class IdColumn {
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  protected readonly table: Table
  /** By row, if it is an INTEGER. Each of these is made on first use. */
  protected numbers: Vector<Float64Array> | undefined
  #kinds: Vector<Uint8Array> | undefined
  #blobs: BlobColumn | undefined
  readonly #digits: Vector<Int32Array>[] = []
  /** How many words of digits a row has: as many as the longest id so far has needed. */
  #width = 1
  #patterns = new Int32Array(0)
  /** By pattern: how many rows have it. */
  #uses = new Int32Array(0)
  #lastPattern = 0
  #packed = 0
  #hadIntegers = false
  /** If all ids have one pattern, their kind, which spares a look-up the read of a row's. Otherwise 0. */
  #onlyKind = 0

  constructor(table: Table) {
    this.table = table
  }

  /** About how many bytes the ids that are no integers take. */
  get byteLength(): number {
    return (1 + 4 * this.#width) * this.#packed + (this.#blobs?.byteLength ?? 0)
  }

  isInteger(row: number): boolean {
    return this.#kindOf(row) === INTEGER
  }

  /** A row's id if it is a safe integer, else NaN. */
  integerOf(row: number): number {
    return this.isInteger(row) ? (this.numbers?.values[row] ?? 0) : Number.NaN
  }

  idOf(row: number): string {
    left.clear()
    return left.idOf(this.keyAt(row, left))
  }

  /** Makes a key for a row's id. */
  keyAt(row: number, into: KeyBuffer): IdKey {
    const kind = this.#kindOf(row)
    if (kind === INTEGER) return this.integerOf(row)
    if (kind < FIRST_PATTERN) return into.copyKey(this.#blobPlace(row, kind) + 0.5, this.#blobWords(row))
    const patterns = this.#patterns
    const pattern = (kind - FIRST_PATTERN) * PATTERN_WORDS
    const count = wordCountOf(patterns[pattern])
    const place = into.claim(count)
    const { words } = into
    const digits = this.#digits[row >> PAGE_BITS].values
    const width = this.#width
    for (let at = 0; at < 4; at++) words[place + 1 + at] = at < width ? digits[width * (row & PAGE_MASK) + at] : 0
    for (let at = PACKED_WORDS; at < count; at++) words[place + at] = patterns[pattern + at - 4]
    return into.close(place, patterns[pattern], 4 * (place + count))
  }

  /** What `tagOf` gives for a row's id. A packed one is read where it lies. */
  tagAt(row: number): number {
    const kind = this.#kindOf(row)
    if (kind < FIRST_PATTERN) {
      left.clear()
      return tagOf(this.keyAt(row, left), left.words)
    }
    const patterns = this.#patterns
    const pattern = (kind - FIRST_PATTERN) * PATTERN_WORDS
    const digits = this.#digits[row >> PAGE_BITS].values
    const width = this.#width
    const first = width * (row & PAGE_MASK)
    let sum = headerTerm(patterns[pattern])
    for (let at = 0; at < 4; at++) sum = (sum + termOf(at < width ? digits[first + at] : 0, at + 1)) | 0
    for (let at = PACKED_WORDS, count = wordCountOf(patterns[pattern]); at < count; at++) {
      sum = (sum + termOf(patterns[pattern + at - 4], at)) | 0
    }
    return tagOfSum(sum)
  }

  /** Gives a row an id, in place of any that it has. */
  store(row: number, key: IdKey, keys?: KeyBuffer): void {
    this.erase(row)
    if (Number.isInteger(key)) {
      this.#hadIntegers = true
      this.#onlyKind = 0
      this.numbers ??= this.table.column(Float64Array)
      this.numbers.values[row] = key
      return
    }
    const { words, bytes } = keys as KeyBuffer
    const place = placeOf(key)
    const header = words[place]
    const pattern = header < 0 ? this.#patternFor(words, place) : -1
    this.#kinds ??= this.table.column(Uint8Array)
    if (pattern >= 0) this.#storeDigits(row, pattern, words, place)
    else {
      this.#blobs ??= new BlobColumn(this.table)
      if (header < 0) this.#blobs.set(row, bytes, 4 * place, 4 * wordCountOf(header))
      else this.#blobs.set(row, bytes, 4 * place + 4, header)
    }
    this.#kinds.values[row] = pattern >= 0 ? FIRST_PATTERN + pattern : header < 0 ? PACKED_BLOB : TEXT_BLOB
    const isOnly =
      pattern >= 0 && this.#uses[pattern] === this.#packed && !this.#hadIntegers && !this.#blobs?.byteLength
    this.#onlyKind = isOnly ? FIRST_PATTERN + pattern : 0
  }

  /** Frees what a row's id takes. */
  erase(row: number): void {
    const kind = this.#kindOf(row)
    if (kind === INTEGER) return
    ;(this.#kinds as Vector<Uint8Array>).values[row] = INTEGER
    if (kind < FIRST_PATTERN) this.#blobs?.delete(row)
    else {
      this.#uses[kind - FIRST_PATTERN]--
      this.#packed--
    }
  }

  /** For a row that has an id. */
  holds(row: number, key: IdKey, words: Int32Array): boolean {
    if (Number.isInteger(key)) return this.integerOf(row) === key
    const kind = this.#onlyKind || this.#kindOf(row)
    const place = placeOf(key)
    if (kind === INTEGER) return false
    if (kind < FIRST_PATTERN) {
      return areSame(words, place, this.#blobWords(row), this.#blobPlace(row, kind), wordCountOf(words[place]))
    }
    const digits = this.#digits[row >> PAGE_BITS].values
    const width = this.#width
    const first = width * (row & PAGE_MASK)
    let difference = 0
    for (let at = 0; at < width; at++) difference |= digits[first + at] ^ words[place + 1 + at]
    return difference === 0 && this.#hasPattern(kind - FIRST_PATTERN, words, place)
  }

  /** Reads the ids of these rows in tight loops, so that their cache misses overlap. */
  prefetch(rows: Int32Array, count: number): void {
    const kinds = this.#kinds?.values
    const numbers = this.#hadIntegers ? this.numbers?.values : undefined
    const blobs = this.#blobs
    let seen = 0
    if (numbers) for (let at = 0; at < count; at++) seen ^= Number(numbers[rows[at]] > 0)
    for (let page = 0; page < this.#digits.length; page++) {
      const digits = this.#digits[page]?.values
      if (digits === undefined) continue
      let found = 0
      for (let at = 0; at < count; at++) {
        PLACES[found] = this.#width * (rows[at] & PAGE_MASK)
        found += Number(rows[at] >> PAGE_BITS === page && PLACES[found] < digits.length)
      }
      seen ^= touch(digits, PLACES, found)
    }
    if (kinds && this.#onlyKind === 0) for (let at = 0; at < count; at++) seen ^= kinds[rows[at]]
    if (kinds && blobs?.byteLength) {
      let found = 0
      for (let at = 0; at < count; at++) {
        const kind = kinds[rows[at]]
        if (kind === TEXT_BLOB || kind === PACKED_BLOB) PLACES[found++] = rows[at]
      }
      for (let at = 0; at < found; at++) seen ^= blobs.startOf(PLACES[at])
      for (let at = 0; at < found; at++) seen ^= blobs.wordsOf(PLACES[at])[blobs.startOf(PLACES[at]) - 1]
    }
    this.seen = seen & 1
  }

  /** Orders two ids that are no safe integers by their bytes, or with `shorterFirst` by their lengths before that. */
  protected compareTexts(a: number, b: number, shorterFirst: boolean): number {
    const kind = this.#kindOf(a)
    if (kind >= FIRST_PATTERN && kind === this.#kindOf(b)) {
      const [ofA, ofB] = [this.#digits[a >> PAGE_BITS].values, this.#digits[b >> PAGE_BITS].values]
      let order = 0
      for (let at = 0, width = this.#width; at < width && order === 0; at++) {
        order = (ofA[width * (a & PAGE_MASK) + at] >>> 0) - (ofB[width * (b & PAGE_MASK) + at] >>> 0)
      }
      return order
    }
    const lengthOfA = this.#spell(a, left)
    const lengthOfB = this.#spell(b, right)
    let order = shorterFirst ? lengthOfA - lengthOfB : 0
    for (let at = 4, end = 4 + Math.min(lengthOfA, lengthOfB); order === 0 && at < end; at++) {
      order = left.bytes[at] - right.bytes[at]
    }
    return order || lengthOfA - lengthOfB
  }

  /** Leaves the text of a row's id in the buffer's bytes, from the fifth on, and returns its length. */
  #spell(row: number, into: KeyBuffer): number {
    into.clear()
    const key = this.keyAt(row, into)
    if (into.words[0] < 0) {
      into.clear()
      into.keyOfRaw(into.bytesOf(key))
    }
    return into.words[0]
  }

  #kindOf(row: number): number {
    return this.#kinds === undefined ? INTEGER : this.#kinds.values[row]
  }

  #blobWords(row: number): Int32Array {
    return (this.#blobs as BlobColumn).wordsOf(row)
  }

  /** A blob follows its length, which is the very header of a text. */
  #blobPlace(row: number, kind: number): number {
    return (this.#blobs as BlobColumn).startOf(row) - (kind === TEXT_BLOB ? 1 : 0)
  }

  #storeDigits(row: number, pattern: number, words: Int32Array, place: number): void {
    const needed = digitWordsOf(formOf(words[place]))
    if (needed > this.#width) this.#widenDigits(needed)
    const width = this.#width
    const first = width * (row & PAGE_MASK)
    this.#digits[row >> PAGE_BITS] ??= new Vector(this.table.memory, Int32Array)
    const page = this.#digits[row >> PAGE_BITS]
    page.reserve(first + width)
    const digits = page.values
    for (let at = 0; at < width; at++) digits[first + at] = words[place + 1 + at]
    this.#uses[pattern]++
    this.#packed++
  }

  #widenDigits(width: number): void {
    const old = this.#width
    for (const page of this.#digits) {
      if (page === undefined) continue
      const rows = Math.floor(page.values.length / old)
      page.growTo(Math.max(page.values.length, rows * width))
      const digits = page.values
      for (let row = rows - 1; row >= 0; row--) {
        for (let at = width - 1; at >= 0; at--) digits[row * width + at] = at < old ? digits[row * old + at] : 0
      }
    }
    this.#width = width
  }

  /** The pattern of a packed id, which is made if there is room. Otherwise -1. */
  #patternFor(words: Int32Array, place: number): number {
    if (this.#uses.length === 0) {
      this.#uses = new Int32Array(PATTERNS)
      this.#patterns = new Int32Array(PATTERNS * PATTERN_WORDS)
    }
    if (this.#hasPattern(this.#lastPattern, words, place)) return this.#lastPattern
    const count = wordCountOf(words[place])
    let hash = Math.imul(words[place], 0x9e3779b1)
    for (let at = PACKED_WORDS; at < count; at++) hash = Math.imul(hash ^ words[place + at], 0x9e3779b1)
    let free = -1
    for (let probe = 0; probe < PROBES; probe++) {
      const pattern = ((hash >>> 24) + probe) & (PATTERNS - 1)
      if (this.#hasPattern(pattern, words, place)) {
        this.#lastPattern = pattern
        return pattern
      }
      if (free < 0 && this.#uses[pattern] === 0) free = pattern
    }
    if (free < 0) return -1
    this.#patterns[free * PATTERN_WORDS] = words[place]
    for (let at = PACKED_WORDS; at < count; at++) this.#patterns[free * PATTERN_WORDS + at - 4] = words[place + at]
    return free
  }

  #hasPattern(pattern: number, words: Int32Array, place: number): boolean {
    const first = pattern * PATTERN_WORDS
    const header = words[place]
    if (this.#patterns[first] !== header) return false
    return areSame(words, place + PACKED_WORDS, this.#patterns, first + 1, (prefixLengthOf(header) + 3) >> 2)
  }
}

function areSame(a: Int32Array, fromA: number, b: Int32Array, fromB: number, count: number): boolean {
  for (let at = 0; at < count; at++) if (a[fromA + at] !== b[fromB + at]) return false
  return true
}
