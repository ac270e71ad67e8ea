/// <reference lib="es2024.string" />
import { optionName, viewOf } from '../../core/util/index.js'
import { DeltaBlock, type IdKey } from '../../graph/live/deltas.js'
import * as ascii from '../ascii.js'
import type { Learned } from '../learned.js'
import { Misfit, quoted, Rejection } from '../rejection.js'
import { asId, Logical } from './logical.js'

const { MINUS, SPACE } = ascii

const UUID_BYTES = 36
/** The digit ０ of East Asian keyboards, and the first byte of each such digit in UTF-8. */
const WIDE_ZERO = 0xff10
const WIDE_LEAD = 0xef

/** Checks the ids of one role, and gives their keys. */
export class IdReader {
  readonly #role: string
  readonly #prefix: string
  readonly #prefixLength: number
  readonly #maxBytes: number
  readonly #learned: Learned
  readonly #sawWideDigits: (id: string) => void
  /** The prefix, and room for an id after it. */
  #joined: Buffer
  #joinedView: DataView

  constructor(role: string, prefix: string, maxBytes: number, learned: Learned, sawWideDigits: (id: string) => void) {
    this.#role = role
    this.#prefix = prefix
    this.#prefixLength = Buffer.byteLength(prefix)
    this.#joined = Buffer.concat([Buffer.from(prefix)], this.#prefixLength + UUID_BYTES)
    this.#joinedView = viewOf(this.#joined)
    this.#maxBytes = maxBytes
    this.#learned = learned
    this.#sawWideDigits = sawWideDigits
  }

  /** From valid UTF-8. `view` is of the same bytes. */
  at(into: DeltaBlock, bytes: Buffer, view: DataView, start: number, end: number): IdKey {
    const length = end - start
    if (length > this.#maxBytes) throw this.#tooLong()
    const mayBeUuid = length >= UUID_BYTES && bytes[end - 13] === MINUS && this.#prefixLength === 0
    const key = mayBeUuid ? into.keyOfUuid(view, start, end) : Number.NaN
    return Number.isNaN(key) ? this.#otherAt(into, bytes, view, start, end) : key
  }

  #otherAt(into: DeltaBlock, bytes: Buffer, view: DataView, start: number, end: number): IdKey {
    const first = bytes[start]
    if (start === end || first <= SPACE || first === WIDE_LEAD) return this.of(into, bytes.toString('utf8', start, end))
    if (this.#prefixLength === 0) return into.keyOfBytes(bytes, start, end)
    const length = this.#prefixLength + end - start
    if (length > this.#joined.length) {
      this.#joined = Buffer.concat([this.#joined], 2 * length)
      this.#joinedView = viewOf(this.#joined)
    }
    const joined = this.#joined
    const joinedView = this.#joinedView
    let from = start
    let to = this.#prefixLength
    for (; from + 4 <= end; from += 4, to += 4) joinedView.setInt32(to, view.getInt32(from, true), true)
    while (from < end) joined[to++] = bytes[from++]
    const key =
      length >= UUID_BYTES && joined[length - 13] === MINUS ? into.keyOfUuid(joinedView, 0, length) : Number.NaN
    return Number.isNaN(key) ? into.keyOfBytes(joined, 0, length) : key
  }

  of(into: DeltaBlock, given: unknown): IdKey {
    const id = this.checked(given)
    return into.keyOf(this.#prefixLength === 0 ? id : this.#prefix + id)
  }

  /** The id, or a part of one, without the prefix. */
  checked(id: unknown): string | number {
    if (typeof id === 'string') {
      if (id.length * 3 > this.#maxBytes && Buffer.byteLength(id) > this.#maxBytes) throw this.#tooLong()
      const first = id.charCodeAt(0)
      if (first >= WIDE_ZERO && /^[０-９][\d０-９]*$/.test(id)) this.#sawWideDigits(id)
      if (!(first > SPACE) && id.trim() === '') throw this.#bad('is empty')
      // UTF-8 has no form for half a character, so two such ids would become one.
      if (!id.isWellFormed()) throw this.#bad('is not valid Unicode')
    } else if (typeof id === 'bigint') return this.checked(String(id))
    else if (!Number.isSafeInteger(id)) {
      if (id instanceof Logical) return this.checked(asId(id, this.#learned))
      throw this.#notAnId(id)
    }
    return id as string | number
  }

  #notAnId(id: unknown): Rejection {
    if (id === undefined) return new Misfit(`it has no ${this.#role}`)
    if (id === null) return this.#bad('is null')
    if (Number.isInteger(id)) return this.#bad(`${id} is too large to be exact: give it as a string or a bigint`)
    return this.#bad(`${quoted(id)} is neither a string nor an integer`)
  }

  #tooLong(): Rejection {
    return this.#bad(`is longer than ${this.#maxBytes} bytes; ${optionName('maxIdBytes')} raises the limit`)
  }

  #bad(problem: string): Rejection {
    return new Rejection(`its ${this.#role} ${problem}`)
  }
}

/** The vertices whose edges are dropped. */
export class IgnoredIds {
  readonly #ids: Set<string>
  readonly #integers = new Set<number>()
  /** Spares making a string of nearly every id that is not listed. */
  readonly #hashes = new Set<number>()

  constructor(ids: readonly string[]) {
    this.#ids = new Set(ids)
    const block = new DeltaBlock()
    for (const id of ids) {
      this.#hashes.add(block.hashOf(block.keyOf(id)) >> 2)
      if (String(Number(id)) === id) this.#integers.add(Number(id))
    }
  }

  has(block: DeltaBlock, key: IdKey): boolean {
    if (Number.isInteger(key)) return this.#integers.has(key)
    if (Number.isNaN(key)) return false
    return this.#hashes.has(block.hashOf(key) >> 2) && this.#ids.has(block.idOf(key))
  }
}
