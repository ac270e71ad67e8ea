import { DeltaBlock, type DeltaKinds } from '../deltas.js'
import { type ByteReader, type ByteWriter, damaged } from '../storage/bytes.js'
import { SMALL_CODES } from '../storage/dictionary.js'
import { type EdgeRecords, HAS_ID, HAS_PROPERTIES, HAS_TIME, HAS_TYPE, HAS_WEIGHT } from '../storage/edge-records.js'
import { KeyBuffer } from '../storage/id-keys.js'
import type { IdTable } from '../storage/id-table.js'
import { decodeProperties, ENCODED, encodeProperties, NUMBER } from '../storage/properties.js'
import type { CodedColumn, PropertyColumn } from '../storage/property-column.js'
import { MOST_COLUMNS, type PropertyStore } from '../storage/property-store.js'

/*
 * What an edge has besides its ends: a byte of the HAS_ bits, then its weight, time, id and properties, as it has them.
 * In the plain form, which is all that versions 1 and 2 have, these are two floats, a plain id and a MessagePack blob.
 * Further bits choose compact forms:
 *
 *   IN_CENTS    the weight times 100, as a word
 *   WHOLE_TIME  the time in six bytes
 *   COMPACT_ID  see `ByteWriter.compactId`
 *   IN_COLUMNS  count, (column, value)*
 *
 *   column = its number, and with DEFINES its type and its path as JSON
 *   value  = a float, or a code: with DEFINES it is followed by a compact id, and LITERAL is one that is not kept
 *
 * An edge with kinds starts with the byte TYPED, which no other can have, and a word: its type, or its type negated and
 * followed by the definition, as JSON.
 *
 * A definition holds to the end of its entry or chunk, or until its column is defined again.
 */
const IN_CENTS = 16
const WHOLE_TIME = 32
const COMPACT_ID = 64
const IN_COLUMNS = 128
const PLAIN = 15
const TYPED = IN_CENTS
const DEFINES = 128
const LITERAL = 255

const ONE = new Int32Array(1)

/** The plain form, which can be moved about by itself, as shards must. */
export function writePlainAttributes(writer: ByteWriter, records: EdgeRecords, record: number): void {
  const contents = records.contentsOf(record)
  writer.uint8(contents)
  if (contents & HAS_WEIGHT) writer.float64(records.weightOf(record))
  if (contents & HAS_TIME) writer.float64(records.timeOf(record))
  if (contents & HAS_ID) writer.id(records.ids as IdTable, record)
  if (contents & HAS_PROPERTIES) writer.blob(encodeProperties(records.properties?.get(record)))
}

/** Writes the compact forms. */
export class AttributeWriter {
  readonly #records: EdgeRecords
  /** What has been defined, as of this version of the properties: by column, and by column and code. */
  #version = -1
  readonly #columns = new Uint8Array(MOST_COLUMNS)
  readonly #codes = new Uint8Array(MOST_COLUMNS * SMALL_CODES)
  /** By type. */
  #definedTypes: boolean[] = []

  constructor(records: EdgeRecords) {
    this.#records = records
  }

  /** To be called where a reader may start. */
  forgetDefinitions(): void {
    this.#version = -1
    this.#definedTypes = []
  }

  write(writer: ByteWriter, record: number): void {
    const records = this.#records
    const contents = records.contentsOf(record)
    const weight = records.weightOf(record)
    const time = contents & HAS_TIME ? records.timeOf(record) : -1
    const cents = Math.round(weight * 100) | 0
    const isInCents = (contents & HAS_WEIGHT) !== 0 && Object.is(cents / 100, weight)
    const isWhole = time > 0 && time < 2 ** 48 && Number.isInteger(time)
    const columns = contents & HAS_PROPERTIES ? records.properties?.columnsOf(record) : undefined
    const forms = (isInCents ? IN_CENTS : 0) | (isWhole ? WHOLE_TIME : 0) | (columns ? IN_COLUMNS : 0) | COMPACT_ID
    if (contents & HAS_TYPE) this.#writeType(writer, records.typeOf(record))
    writer.uint8((contents & PLAIN) | forms)
    if (isInCents) writer.int32(cents)
    else if (contents & HAS_WEIGHT) writer.float64(weight)
    if (isWhole) writer.uint48(time)
    else if (contents & HAS_TIME) writer.float64(time)
    if (contents & HAS_ID) writer.compactId(records.ids as IdTable, record)
    if (columns) this.#writeCells(writer, records.properties as PropertyStore, record, columns)
    else if (contents & HAS_PROPERTIES) writer.blob(encodeProperties(records.properties?.get(record)))
  }

  #writeType(writer: ByteWriter, type: number): void {
    writer.uint8(TYPED)
    writer.int32(this.#definedTypes[type] ? type : -type)
    if (this.#definedTypes[type]) return
    this.#definedTypes[type] = true
    writer.blob(Buffer.from(JSON.stringify(this.#records.types.describe(type))))
  }

  #writeCells(writer: ByteWriter, properties: PropertyStore, record: number, numbers: readonly number[]): void {
    if (properties.version !== this.#version) this.#columns.fill(0)
    this.#version = properties.version
    writer.uint8(numbers.length)
    for (let at = 0; at < numbers.length; at++) {
      const number = numbers[at]
      const column = properties.columns[number] as PropertyColumn
      if (this.#columns[number] === 0) this.#define(writer, number, column)
      else writer.uint8(number)
      if (column.type === NUMBER) writer.float64(column.valueAt(record) as number)
      else this.#writeCode(writer, number, column as CodedColumn, record)
    }
  }

  #define(writer: ByteWriter, number: number, { type, path }: PropertyColumn): void {
    this.#columns[number] = 1
    this.#codes.fill(0, number * SMALL_CODES, (number + 1) * SMALL_CODES)
    writer.uint8(number | DEFINES)
    writer.uint8(type)
    writer.blob(Buffer.from(JSON.stringify(path)))
  }

  #writeCode(writer: ByteWriter, number: number, column: CodedColumn, record: number): void {
    const code = column.codeAt(record)
    const isSmall = code < SMALL_CODES
    const isDefined = isSmall && this.#codes[number * SMALL_CODES + code] !== 0
    writer.uint8(isDefined ? code : isSmall ? code | DEFINES : LITERAL)
    if (isDefined) return
    if (isSmall) this.#codes[number * SMALL_CODES + code] = 1
    writer.compactId(column.dictionary.values, code)
  }
}

interface DefinedColumn {
  type: number
  path: string[]
  /** Its field in the block, while the block has these paths. */
  field: number
  paths?: string[]
  /** By code: a key into `keys`. */
  values: number[]
  keys: KeyBuffer
}

interface DefinedType {
  kinds: DeltaKinds
  /** Its code in the block, while the block has these codes. */
  code: number
  codes?: DeltaKinds[]
}

/** Reads every form, an edge at a time. It must see all edges of an entry or chunk, for their definitions. */
export class AttributeReader {
  /** The rows before `#row` are held, of which the first `#filled` are done with. `#row` is the edge that was read last. */
  readonly #block = new DeltaBlock()
  #row = 0
  #filled = 0
  #contents = 0
  /** Properties in MessagePack stay so until they are needed. */
  #encoded: Uint8Array | undefined
  readonly #columns: DefinedColumn[] = []
  readonly #types: DefinedType[] = []
  readonly #checkKinds: ((kinds: DeltaKinds) => void) | undefined

  /** `checkKinds` is called for each definition of a type. */
  constructor(checkKinds?: (kinds: DeltaKinds) => void) {
    this.#checkKinds = checkKinds
  }

  read(reader: ByteReader): this {
    const block = this.#block
    if (this.#filled === this.#row) {
      // Clearing would also forget the paths, which the next edge is likely to have too.
      if (block.properties.paths.length > 4 * MOST_COLUMNS) block.clear()
      block.wordCount = this.#filled = this.#row = 0
    }
    const row = this.#row
    block.reserve(row + 1)
    block.properties.truncate(row)
    let contents = reader.uint8()
    if (contents === TYPED) {
      block.setKinds(row, this.#readType(reader))
      contents = reader.uint8()
    } else if (block.kinds) block.kinds[row] = 0
    const none = Number.NaN
    this.#contents = contents & PLAIN
    block.setWeight(row, contents & IN_CENTS ? reader.int32() / 100 : contents & HAS_WEIGHT ? reader.float64() : none)
    block.setTime(row, contents & WHOLE_TIME ? reader.uint48() : contents & HAS_TIME ? reader.float64() : none)
    block.setEdgeId(
      row,
      contents & HAS_ID ? (contents & COMPACT_ID ? reader.compactId(block) : reader.id(block)) : none,
    )
    this.#encoded = contents & HAS_PROPERTIES && !(contents & IN_COLUMNS) ? reader.blob() : undefined
    if (contents & IN_COLUMNS) for (let left = reader.uint8(); left > 0; left--) this.#readCell(reader)
    return this
  }

  /** Keeps what was read last for `fillHeld`, which must come before `STRIDE` more are held. */
  hold(): void {
    if (this.#encoded) this.#block.setProperties(this.#row, decodeProperties(this.#encoded))
    this.#row++
  }

  /** Gives empty records what was held, in order. */
  fillHeld(records: EdgeRecords, rows: Int32Array): void {
    records.fill(rows, this.#block, this.#filled, this.#row - this.#filled)
    this.#filled = this.#row
  }

  /** Gives an empty record what was read last. */
  fill(records: EdgeRecords, record: number): void {
    ONE[0] = record
    this.hold()
    this.fillHeld(records, ONE)
  }

  /** Writes what was read last in the plain form. */
  writePlain(writer: ByteWriter): void {
    const block = this.#block
    const contents = this.#contents
    writer.uint8(contents)
    if (contents & HAS_WEIGHT) writer.float64((block.weights as Float64Array)[this.#row])
    if (contents & HAS_TIME) writer.float64((block.times as Float64Array)[this.#row])
    if (contents & HAS_ID) writer.plainKey((block.edgeIds as Float64Array)[this.#row], block)
    if (contents & HAS_PROPERTIES) writer.blob(this.#encoded ?? encodeProperties(block.propertiesAt(this.#row)))
  }

  #readType(reader: ByteReader): number {
    const marked = reader.int32()
    if (marked < 0) {
      this.#types[-marked] = { kinds: JSON.parse(Buffer.from(reader.blob()).toString()), code: 0 }
      this.#checkKinds?.(this.#types[-marked].kinds)
    }
    const type = this.#types[Math.abs(marked)]
    if (type === undefined) throw damaged('an edge is of no known kind')
    const block = this.#block
    if (type.codes !== block.kindsByCode) [type.code, type.codes] = [block.kindCode(type.kinds), block.kindsByCode]
    return type.code
  }

  #readCell(reader: ByteReader): void {
    const marked = reader.uint8()
    if (marked & DEFINES) {
      const type = reader.uint8()
      const path = JSON.parse(Buffer.from(reader.blob()).toString())
      this.#columns[marked & ~DEFINES] = { type, path, field: 0, paths: undefined, values: [], keys: new KeyBuffer() }
    }
    const column = this.#columns[marked & ~DEFINES]
    if (column === undefined || column.type > ENCODED) throw damaged('a property is of no known column')
    const { properties } = this.#block
    const value = column.type === NUMBER ? reader.float64() : this.#readCoded(reader, column)
    if (column.paths !== properties.paths)
      [column.field, column.paths] = [properties.field(column.path), properties.paths]
    properties.setCell(this.#row, column.field, column.type, value)
  }

  #readCoded(reader: ByteReader, { values, keys }: DefinedColumn): number {
    const marked = reader.uint8()
    if (marked === LITERAL) return reader.compactId(this.#block)
    if (marked & DEFINES) values[marked & ~DEFINES] = reader.compactId(keys)
    const key = values[marked & ~DEFINES]
    if (key === undefined) throw damaged('a property has a code that stands for nothing')
    return this.#block.copyKey(key, keys.words)
  }
}
