import type { DeltaBlock } from '../deltas.js'
import type { PropertyCells } from '../property-cells.js'
import type { Properties } from '../types.js'
import { BlobColumn } from './blob-column.js'
import { SMALL_CODES } from './dictionary.js'
import { KeyBuffer } from './id-keys.js'
import type { Table } from './memory.js'
import { decodeProperties, ENCODED, encodeProperties, NUMBER, setAtPath, TEXT } from './properties.js'
import { CodedColumn, NumberColumn, type PropertyColumn } from './property-column.js'

export const MOST_COLUMNS = 64
/** In a layout: a cell that has no column, and is the next in the row's rest. */
const REST = 255
/** A path and type get a column once one row in RAREST has had them, counting over at most EPOCH rows. */
const RAREST = 8
const EPOCH = 1024
/** The most paths that are counted at a time. */
const MOST_COUNTED = 4096

type RestCell = [path: readonly string[], value: unknown]

/**
 * The properties of a table's rows. A common path has a column for each type of value that is common there, so one
 * property is read without the others. All other cells of a row are its rest, in MessagePack, so the keys may be
 * unboundedly many. A row's layout lists the columns of its cells in the order of its keys, and is dictionary-coded too.
 */
export class PropertyStore {
  /** By number. One that was dropped leaves a hole. */
  readonly columns: (PropertyColumn | undefined)[] = []
  /** Changes whenever the number of a column, or a small code, may come to mean something else. */
  version = 0
  readonly #table: Table
  readonly #layouts: CodedColumn
  #rest: BlobColumn | undefined
  /** By name, which is a type followed by a path: the number of its column, or how often it came in this epoch. */
  readonly #numbers = new Map<string, number>()
  readonly #sightings = new Map<string, number>()
  #rowsSeen = 0
  #epochEnd = EPOCH
  /** For the block that has these paths: by kind of cell, the number of its column. */
  #paths: string[] = []
  #resolved: number[] = []
  /** The layout of the row before, and the keys of those that are staged. */
  #layout = new Uint8Array(64)
  readonly #layoutKeys = new KeyBuffer()
  /** The layout that was read last, and its code. */
  #known: number[] = []
  #knownCode = 0

  constructor(table: Table) {
    this.#table = table
    this.#layouts = new CodedColumn(table, [], ENCODED, () => {})
  }

  /** About how many bytes it adds to a snapshot. */
  get byteLength(): number {
    const others = this.#layouts.uses + (this.#rest?.byteLength ?? 0)
    return this.columns.reduce((bytes, column) => bytes + (column?.byteLength ?? 0), others)
  }

  /** Gives each of up to `STRIDE` rows the properties of a delta, from `from` on. Row 0 takes none. */
  setAll(rows: Int32Array, deltas: DeltaBlock, from: number, count: number): void {
    const cells = deltas.properties
    if (this.#rowsSeen >= this.#epochEnd) this.#endEpoch()
    if (cells.paths !== this.#paths) [this.#paths, this.#resolved] = [cells.paths, []]
    this.#layoutKeys.clear()
    for (let at = 0, length = 0, key = 0; at < count; at++) {
      const start = cells.startOf(from + at)
      const end = cells.endOf(from + at)
      if (rows[at] === 0 || start === end) continue
      const isAsBefore = this.#stage(rows[at], cells, start, end) && end - start === length
      length = end - start
      if (!isAsBefore) key = this.#layoutKeys.keyOfRaw(this.#layout, 0, length)
      this.#layouts.stage(rows[at], key)
    }
    for (const column of this.columns) column?.storeStaged(deltas)
    this.#layouts.storeStaged(this.#layoutKeys)
    this.#knownCode = 0
  }

  /** Takes the properties of up to `STRIDE` rows, which need not have any. */
  deleteAll(rows: Int32Array, count: number): void {
    for (const column of this.columns) column?.deleteAll(rows, count)
    this.#layouts.deleteAll(rows, count)
    if (this.#rest?.byteLength) for (let at = 0; at < count; at++) this.#rest.delete(rows[at])
  }

  prefetch(rows: Int32Array, count: number): void {
    for (const column of this.columns) column?.prefetch(rows, count)
    this.#layouts.prefetch(rows, count)
  }

  /** The numbers of the columns that hold a row's cells, or undefined if it has a rest. */
  columnsOf(row: number): readonly number[] | undefined {
    return this.#rest?.byteLength && this.#rest.startOf(row) !== 0 ? undefined : this.#layoutOf(row)
  }

  get(row: number): Properties | undefined {
    return this.#build(row, [])
  }

  /** One property, or undefined. Of the columns, only those that hold it or a part of it are read. */
  valueAt(row: number, path: readonly string[]): unknown {
    let value: unknown = this.#build(row, path)
    for (const key of path) {
      value = typeof value === 'object' && value && Object.hasOwn(value, key) ? (value as Properties)[key] : undefined
    }
    return value
  }

  /** As `valueAt` for one key, and quick where a column holds it whole. */
  readerOf(key: string): (row: number) => unknown {
    const path = [key]
    let [version, count] = [-1, 0]
    /** The columns that may hold it, each with the texts that it has decoded, by small code. */
    let holders: { column: PropertyColumn; texts: unknown[] }[] = []
    return (row) => {
      if (this.#rest?.byteLength && this.#rest.startOf(row) !== 0) return this.valueAt(row, path)
      if (version !== this.version || count !== this.#numbers.size) {
        version = this.version
        count = this.#numbers.size
        holders = this.columns.flatMap((column) =>
          column && (column.path[0] ?? key) === key ? [{ column, texts: [] }] : [],
        )
      }
      for (const { column, texts } of holders) {
        if (!column.has(row)) continue
        if (column.path.length !== 1) return this.valueAt(row, path)
        const code = column.type === TEXT ? (column as CodedColumn).codeAt(row) : SMALL_CODES
        if (code >= SMALL_CODES) return column.valueAt(row)
        texts[code] ??= column.valueAt(row)
        return texts[code]
      }
      return undefined
    }
  }

  /** The keys that have columns. Any other is in one of the `irregularRows`. */
  commonKeys(): string[] {
    return this.columns.flatMap((column) => column?.path.slice(0, 1) ?? [])
  }

  *irregularRows(): Generator<number> {
    const hasWholes = this.columns.some((column) => column?.path.length === 0)
    for (let row = 1; (hasWholes || this.#rest?.byteLength) && row < this.#table.end; row++) {
      if (hasWholes || this.#rest?.startOf(row)) yield row
    }
  }

  copyTo(row: number, block: DeltaBlock, blockRow: number): void {
    const numbers = this.columnsOf(row)
    if (!numbers) block.setProperties(blockRow, this.get(row) as Properties)
    for (const number of numbers ?? []) {
      const column = this.columns[number] as PropertyColumn
      block.properties.setCell(blockRow, block.properties.field(column.path), column.type, column.cellAt(row, block))
    }
  }

  /** A row's properties, less those that have nothing to do with a path. */
  #build(row: number, wanted: readonly string[]): Properties | undefined {
    const isWanted = (path: readonly string[]) => path.every((key, at) => at >= wanted.length || key === wanted[at])
    let properties: Properties | undefined
    let rest: RestCell[] | undefined
    for (const number of this.#layoutOf(row)) {
      const column = this.columns[number]
      if (column) {
        if (isWanted(column.path)) properties = setAtPath(properties, column.path, column.valueAt(row))
        continue
      }
      rest ??= (decodeProperties(this.#rest?.get(row) as Uint8Array) as unknown as RestCell[]).reverse()
      properties = setAtPath(properties, ...(rest.pop() as RestCell))
    }
    return properties
  }

  #layoutOf(row: number): readonly number[] {
    const code = this.#layouts.codeAt(row)
    if (code === 0) return []
    if (code === this.#knownCode) return this.#known
    const keys = this.#layoutKeys
    keys.clear()
    this.#layouts.cellAt(row, keys)
    this.#known = []
    for (let at = 0; at < keys.words[0]; at++) this.#known.push(keys.bytes[4 + at])
    this.#knownCode = code
    return this.#known
  }

  /** Hands a row's cells to their columns and notes its layout. Returns whether that left `#layout` as it was. */
  #stage(row: number, cells: PropertyCells, start: number, end: number): boolean {
    if (end - start > this.#layout.length) this.#layout = new Uint8Array(2 * (end - start))
    const { kinds, values } = cells
    const layout = this.#layout
    let changes = 0
    let rest: RestCell[] | undefined
    this.#rowsSeen++
    for (let cell = start; cell < end; cell++) {
      const number = this.#resolved[kinds[cell]] ?? this.#resolve(cells, kinds[cell])
      changes |= layout[cell - start] ^ number
      layout[cell - start] = number
      if (number !== REST) (this.columns[number] as PropertyColumn).stage(row, values[cell])
      else {
        rest ??= []
        rest.push([cells.pathOf(kinds[cell] >> 2), cells.valueAt(cell)])
      }
    }
    if (rest) {
      this.#rest ??= new BlobColumn(this.#table)
      this.#rest.set(row, encodeProperties(rest))
    }
    return changes === 0
  }

  /** The number of the column for a kind of cell, which is made if that has become common. Otherwise REST. */
  #resolve(cells: PropertyCells, kind: number): number {
    const type = kind & 3
    const name = type + cells.paths[kind >> 2]
    let number = this.#numbers.get(name)
    if (number === undefined) {
      if (this.#numbers.size === MOST_COLUMNS || !this.#isCommon(name)) return REST
      const path = cells.pathOf(kind >> 2)
      const hole = this.columns.indexOf(undefined)
      number = hole < 0 ? this.columns.length : hole
      this.columns[number] =
        type === NUMBER
          ? new NumberColumn(this.#table, path)
          : new CodedColumn(this.#table, path, type, () => this.version++)
      this.#numbers.set(name, number)
    }
    this.#resolved[kind] = number
    return number
  }

  #isCommon(name: string): boolean {
    const sightings = (this.#sightings.get(name) ?? 0) + 1
    if (sightings > 1 || this.#sightings.size < MOST_COUNTED) this.#sightings.set(name, sightings)
    return sightings * RAREST >= Math.min(this.#rowsSeen, EPOCH)
  }

  /** Starts counting anew, and drops the columns that have emptied. */
  #endEpoch(): void {
    this.#epochEnd = this.#rowsSeen + EPOCH
    this.#sightings.clear()
    for (const [name, number] of this.#numbers) {
      if (this.columns[number]?.uses !== 0) continue
      this.columns[number].drop()
      this.columns[number] = undefined
      this.#numbers.delete(name)
      this.#resolved = []
      this.version++
    }
  }
}
