import { isUtf8At } from '../../core/util/index.js'
import { REMOVE_EDGE } from '../../graph/live/deltas.js'
import type { Properties } from '../../graph/live/index.js'
import * as ascii from '../ascii.js'
import { type DeltaWriter, NONE } from '../delta-writer.js'
import { simpleNumber } from '../values/numbers.js'
import { readOperationAt } from '../values/operations.js'
import type { Shape } from './shape.js'

const { BACKSLASH, CLOSE_BRACE, COLON, COMMA, MINUS, POINT, QUOTE, SPACE, ZERO } = ascii
const { isDigit, skipWhitespace } = ascii

const MOST_KEYS = 32
const MOST_NODES = 512
const [STRING, INTEGER, FRACTION] = [0, 1, 2]

/** A tree of the key sequences seen so far. */
interface KeyNode {
  /** With its quotes. */
  key: Uint8Array
  next: KeyNode[]
  /** Of the objects whose last key this is. */
  shape: Shape | undefined
}

/**
 * Reads JSON objects of plain strings and numbers straight from their bytes. It knows only the shapes that it has been
 * taught, and declines whatever else it meets, so it never accepts what `JSON.parse` would refuse or read otherwise.
 */
export class FlatJsonReader {
  readonly #writer: DeltaWriter
  readonly #keepsProperties: boolean
  readonly #root: KeyNode = { key: new Uint8Array(), next: [], shape: undefined }
  readonly #taught = new WeakSet<Shape>()
  #nodes = 0
  readonly #starts = new Int32Array(MOST_KEYS)
  readonly #ends = new Int32Array(MOST_KEYS)
  readonly #kinds = new Uint8Array(MOST_KEYS)

  constructor(writer: DeltaWriter, keepsProperties: boolean) {
    this.#writer = writer
    this.#keepsProperties = keepsProperties
  }

  /** `shape` is that of an edge which has just been read the slow way. */
  teach(shape: Shape): void {
    if (this.#taught.has(shape) || this.#nodes > MOST_NODES) return
    this.#taught.add(shape)
    const { keys, columns, isFlat } = shape
    if (!isFlat || columns.src < 0 || columns.dst < 0 || keys.length > MOST_KEYS || keys.includes('__proto__')) return
    let node = this.#root
    for (const name of keys) {
      const key = Buffer.from(JSON.stringify(name))
      let next = node.next.find((other) => key.equals(other.key))
      if (!next) {
        next = { key: new Uint8Array(key), next: [], shape: undefined }
        node.next.push(next)
        this.#nodes++
      }
      node = next
    }
    node.shape = shape
  }

  /** `start` is at an opening brace. Returns false, having written nothing, if it declines. */
  read(bytes: Buffer, start: number, end: number): boolean {
    const shape = this.#scan(bytes, start, end)
    if (!shape) return false
    const writer = this.#writer
    const into = writer.into
    const starts = this.#starts
    const ends = this.#ends
    const kinds = this.#kinds
    const { src, dst, id, weight, time, op } = shape.columns
    if (kinds[src] === FRACTION || kinds[dst] === FRACTION || (id >= 0 && kinds[id] === FRACTION)) return false
    if (op >= 0 && kinds[op] !== STRING) return false
    const operation = op < 0 ? 0 : readOperationAt(bytes, starts[op], ends[op])
    if (operation > REMOVE_EDGE) return false
    const edgeId = id < 0 ? NONE : writer.edgeId.at(into, bytes, starts[id], ends[id])
    writer.edge(
      operation,
      writer.src.at(into, bytes, starts[src], ends[src]),
      writer.dst.at(into, bytes, starts[dst], ends[dst]),
      edgeId,
      weight < 0 ? NONE : this.#weight(bytes, weight),
      time < 0 ? NONE : writer.timeAt(bytes, starts[time], ends[time]),
      shape.spare.length > 0 && this.#keepsProperties ? this.#properties(bytes, shape) : undefined,
    )
    return true
  }

  /** Notes where each value lies. `at` never passes `end`, and no byte from `end` on decides anything. */
  #scan(bytes: Buffer, start: number, end: number): Shape | undefined {
    let node = this.#root
    let bits = 0
    let at = start
    for (let field = 0; ; field++) {
      at++
      if (bytes[at] <= SPACE) at = skipWhitespace(bytes, at, end)
      const next = nodeAt(node.next, bytes, at, end)
      if (!next) return undefined
      node = next
      at += node.key.length
      if (bytes[at] !== COLON) at = skipWhitespace(bytes, at, end)
      if (at + 2 >= end || bytes[at++] !== COLON) return undefined
      if (bytes[at] <= SPACE) at = skipWhitespace(bytes, at, end - 1)

      if (bytes[at] === QUOTE) {
        const first = ++at
        for (; at < end; at++) {
          const byte = bytes[at]
          if (byte === QUOTE) break
          if (byte < SPACE || byte === BACKSLASH) return undefined
          bits |= byte
        }
        if (at === first || at === end) return undefined
        this.#starts[field] = first
        this.#ends[field] = at++
        this.#kinds[field] = STRING
      } else {
        at = this.#scanNumber(bytes, at, end, field)
        if (at < 0) return undefined
      }

      if (bytes[at] <= SPACE) at = skipWhitespace(bytes, at, end)
      if (at >= end) return undefined
      if (bytes[at] !== COMMA) break
    }
    if (bytes[at] !== CLOSE_BRACE || skipWhitespace(bytes, at + 1, end) !== end) return undefined
    return bits < 128 || isUtf8At(bytes, start, end) ? node.shape : undefined
  }

  /** Returns the place after a number without an exponent, or -1. */
  #scanNumber(bytes: Buffer, start: number, end: number, field: number): number {
    const first = bytes[start] === MINUS ? start + 1 : start
    let at = first
    while (at < end && isDigit(bytes[at])) at++
    if (at === first || at - first > 40 || (bytes[first] === ZERO && at - first > 1)) return -1
    // As an id, -0 is not the text that it is written as.
    this.#kinds[field] = first > start && bytes[first] === ZERO ? FRACTION : INTEGER
    if (at < end && bytes[at] === POINT) {
      const point = at++
      while (at < end && isDigit(bytes[at])) at++
      if (at === point + 1 || at - point > 40) return -1
      this.#kinds[field] = FRACTION
    }
    this.#starts[field] = start
    this.#ends[field] = at
    return at
  }

  #number(bytes: Buffer, field: number): number {
    const number = simpleNumber(bytes, this.#starts[field], this.#ends[field])
    return Number.isNaN(number) ? Number(bytes.toString('latin1', this.#starts[field], this.#ends[field])) : number
  }

  #weight(bytes: Buffer, field: number): number {
    if (this.#kinds[field] !== STRING) return this.#number(bytes, field)
    return this.#writer.weightAt(bytes, this.#starts[field], this.#ends[field])
  }

  #properties(bytes: Buffer, { keys, spare }: Shape): Properties {
    const properties: Properties = {}
    for (const field of spare) {
      const kind = this.#kinds[field]
      const number = kind === STRING ? NONE : this.#number(bytes, field)
      const isText = kind === STRING || (kind === INTEGER && !Number.isSafeInteger(number))
      properties[keys[field]] = isText ? bytes.toString('utf8', this.#starts[field], this.#ends[field]) : number
    }
    return properties
  }
}

function nodeAt(nodes: KeyNode[], bytes: Uint8Array, at: number, end: number): KeyNode | undefined {
  for (let index = 0; index < nodes.length; index++) {
    const { key } = nodes[index]
    const { length } = key
    if (at + length >= end) continue
    let same = 0
    while (same < length && bytes[at + same] === key[same]) same++
    if (same === length) return nodes[index]
  }
  return undefined
}
