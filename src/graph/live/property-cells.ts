/// <reference lib="es2024.string" />
import type { IdKey, KeyBuffer } from './storage/id-keys.js'
import { decodeProperty, ENCODED, encodeProperties, NUMBER, setAtPath, TEXT } from './storage/properties.js'
import type { Properties } from './types.js'

/** The cells as plain data, for another thread. */
export type CellColumns = Pick<PropertyCells, 'ends' | 'kinds' | 'values' | 'paths'>

/** Objects are taken apart down to this depth, if they have no more than this many keys. */
const DEEPEST = 4
const WIDEST = 64

/** A path in the tree of those that are known. */
interface PathNode {
  path: readonly string[]
  /** -1 until a value has this path. */
  field: number
  children: Map<string, PathNode> | undefined
}

const nodeFor = (path: readonly string[]): PathNode => ({ path, field: -1, children: undefined })

/**
 * The properties of a block's rows, with no object for a row. A cell is one value at one path, such as
 * `['card', 'country']`. A row's cells are written together, in the order of its keys, and rows in rising order.
 */
export class PropertyCells {
  /** No row from this one on has a cell. */
  rows = 0
  /** By row: where its cells end, and those of the next begin. */
  ends: Int32Array = new Int32Array(16)
  /** By cell: four times its field, plus its type. */
  kinds: Int32Array = new Int32Array(16)
  /** By cell: a NUMBER itself, or else the key of its bytes. */
  values: Float64Array = new Float64Array(16)
  /** By field: its path as JSON. */
  paths: string[] = []
  #count = 0
  #root = nodeFor([])
  /** By field: its latest cell, by which a field that comes twice in a row is found. */
  #latest: number[] = []
  #parsedPaths: (readonly string[])[] = []
  readonly #keys: KeyBuffer

  constructor(keys: KeyBuffer) {
    this.#keys = keys
  }

  /** The number that stands for a path until the block is cleared. */
  field(path: readonly string[]): number {
    return this.#fieldOf(path.reduce(childOf, this.#root))
  }

  startOf(row: number): number {
    return row === 0 || row >= this.rows ? 0 : this.ends[row - 1]
  }

  endOf(row: number): number {
    return row < this.rows ? this.ends[row] : 0
  }

  pathOf(field: number): readonly string[] {
    this.#parsedPaths[field] ??= JSON.parse(this.paths[field])
    return this.#parsedPaths[field]
  }

  /** For valid UTF-8. */
  setText(row: number, field: number, bytes: Uint8Array, start: number, end: number): void {
    this.setCell(row, field, TEXT, this.#keys.keyOfBytes(bytes, start, end))
  }

  /** For text that has a key in this block. */
  setKey(row: number, field: number, key: IdKey): void {
    this.setCell(row, field, TEXT, key)
  }

  setNumber(row: number, field: number, value: number): void {
    // As in MessagePack, -0 becomes 0.
    this.setCell(row, field, NUMBER, value + 0)
  }

  setValue(row: number, field: number, value: unknown): void {
    if (typeof value === 'number') this.setNumber(row, field, value)
    else if (typeof value === 'string' && value.isWellFormed()) this.setKey(row, field, this.#keys.keyOf(value))
    else this.setCell(row, field, ENCODED, this.#keys.keyOfRaw(encodeProperties(value)))
  }

  /** Gives a row these properties in place of any that it has. */
  setAll(row: number, properties: Properties): void {
    if (row === this.rows - 1) this.truncate(row)
    this.#setNested(row, this.#root, properties)
  }

  /** Gives a row the cells of a row of another block. */
  copyRow(row: number, from: PropertyCells, fromRow: number): void {
    for (let cell = from.startOf(fromRow), end = from.endOf(fromRow); cell < end; cell++) {
      const type = from.kinds[cell] & 3
      const value = type === NUMBER ? from.values[cell] : this.#keys.copyKey(from.values[cell], from.#keys.words)
      this.setCell(row, this.field(from.pathOf(from.kinds[cell] >> 2)), type, value)
    }
  }

  setCell(row: number, field: number, type: number, value: number): void {
    if (row !== this.rows - 1) this.#startRow(row)
    let cell = this.#latest[field]
    if (cell < this.startOf(row) || cell >= this.#count || this.kinds[cell] >> 2 !== field) {
      if (this.#count === this.kinds.length) this.#grow()
      cell = this.#latest[field] = this.#count++
      this.ends[row] = this.#count
    }
    this.kinds[cell] = 4 * field + type
    this.values[cell] = value
  }

  valueAt(cell: number): unknown {
    return decodeProperty(this.kinds[cell] & 3, this.values[cell], this.#keys)
  }

  objectAt(row: number): Properties | undefined {
    let object: Properties | undefined
    for (let cell = this.startOf(row), end = this.endOf(row); cell < end; cell++) {
      object = setAtPath(object, this.pathOf(this.kinds[cell] >> 2), this.valueAt(cell))
    }
    return object
  }

  truncate(rows: number): void {
    if (rows >= this.rows) return
    this.#count = this.startOf(rows)
    this.rows = rows
  }

  clear(): void {
    this.truncate(0)
    if (this.paths.length === 0) return
    this.#root = nodeFor([])
    this.paths = []
    this.#latest = []
    this.#parsedPaths = []
  }

  columns(): CellColumns {
    return {
      ends: this.ends.subarray(0, this.rows),
      kinds: this.kinds.subarray(0, this.#count),
      values: this.values.subarray(0, this.#count),
      paths: this.paths.slice(),
    }
  }

  borrow(columns: CellColumns): void {
    Object.assign(this, columns, { rows: columns.ends.length })
    this.#count = columns.kinds.length
    this.#parsedPaths = []
  }

  #setNested(row: number, node: PathNode, value: unknown): void {
    const keys = node.path.length < DEEPEST ? keysOf(value) : undefined
    if (keys === undefined || keys.length === 0 || keys.length > WIDEST) this.setValue(row, this.#fieldOf(node), value)
    else for (const key of keys) this.#setNested(row, childOf(node, key), (value as Properties)[key])
  }

  #fieldOf(node: PathNode): number {
    if (node.field < 0) {
      node.field = this.paths.push(JSON.stringify(node.path)) - 1
      this.#parsedPaths.push(node.path)
      this.#latest.push(-1)
    }
    return node.field
  }

  #startRow(row: number): void {
    if (row < this.rows) throw new RangeError(`The properties of row ${row} come after those of row ${this.rows - 1}`)
    if (row >= this.ends.length) this.ends = copied(this.ends, new Int32Array(2 * row))
    while (this.rows <= row) this.ends[this.rows++] = this.#count
  }

  #grow(): void {
    this.kinds = copied(this.kinds, new Int32Array(2 * this.#count + 16))
    this.values = copied(this.values, new Float64Array(this.kinds.length))
  }
}

function childOf(node: PathNode, key: string): PathNode {
  node.children ??= new Map()
  let child = node.children.get(key)
  if (child === undefined) {
    // As MessagePack's reader does, so that no property can reach a prototype.
    child = key === '__proto__' ? childOf(node, '__proto_') : nodeFor([...node.path, key])
    node.children.set(key, child)
  }
  return child
}

/** The keys of a plain object. One with a key `__proto__` has none here, since renaming that may make two keys one. */
function keysOf(value: unknown): string[] | undefined {
  const isPlain = typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype
  return isPlain && !Object.hasOwn(value, '__proto__') ? Object.keys(value) : undefined
}

export function copied<T extends Uint8Array | Uint16Array | Int32Array | Float64Array>(from: T, into: T): T {
  into.set(from)
  return into
}
