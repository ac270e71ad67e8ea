import { SourceError } from '../../core/errors.js'
import { CHUNK_ROWS } from '../duckdb.js'
import type { Action } from '../engine/action.js'
import { TableWriter } from '../engine/table-writer.js'
import { named } from '../errors.js'
import { type Relation, selectFrom } from '../plan/relation.js'
import { BadValue, fieldReader, isRecord, shown } from '../values/scalars.js'
import { Shape } from '../values/shape.js'
import { type Field, NULL, writableType } from '../values/types.js'
import { writeFields } from '../values/write-vector.js'

/** Some rows, and for messages where each comes from. */
export interface RowBatch {
  rows: readonly unknown[]
  placeOf(row: number): string
}

export interface LoadOptions {
  /** The columns. Without them, they are inferred from all the rows. */
  fields?: Field[]
  /** The names of the columns, where only their types are to be inferred. */
  names?: readonly string[]
  /** A field with values of several kinds is then text, and the source may be opened again to make it so. */
  fromJson?: boolean
  dropsMalformed?: boolean
}

/** Copies rows into a temporary table, in one pass: a row that is wider than those before it widens the table. */
export async function loadRows(
  action: Action,
  open: () => AsyncIterable<RowBatch>,
  options: LoadOptions,
): Promise<Relation> {
  const loader = new RowLoader(action, options)
  while (!(await loader.load(open()))) loader.restart()
  return loader.finish()
}

class RowLoader {
  readonly #options: LoadOptions
  readonly #table: TableWriter
  readonly #shape: Shape
  /** Where columns are inferred, all rows have the form of the first. */
  #form: string | undefined
  #stored = 0
  #isStale = false

  constructor(action: Action, options: LoadOptions) {
    this.#options = options
    this.#table = new TableWriter(action)
    const onMixed = () => {
      this.#isStale = this.#stored > 0
    }
    this.#shape = new Shape(options.fromJson ? onMixed : undefined)
    for (const name of options.names ?? []) this.#shape.addField(name, null)
  }

  /** Gives false if a field has turned out to be text after other values were stored. The rows must then be loaded again. */
  async load(batches: AsyncIterable<RowBatch>): Promise<boolean> {
    for await (const { rows, placeOf } of batches) {
      for (let start = 0; start < rows.length; start += CHUNK_ROWS) {
        await this.#addChunk(rows.slice(start, start + CHUNK_ROWS), (row) => placeOf(start + row))
        if (this.#isStale) return false
      }
    }
    return true
  }

  restart(): void {
    this.#table.clear()
    this.#stored = 0
    this.#isStale = false
  }

  async finish(): Promise<Relation> {
    const fields = this.#options.fields ?? this.#shape.fields(false)
    if (fields.length === 0) {
      throw new SourceError(
        'NO_SCHEMA',
        'There are no rows, or none with a field, to infer columns from. Give a schema',
      )
    }
    await this.#table.setTypes(this.#storedFields().map(({ type }) => type.sql))
    this.#table.close()
    // A column of nothing but nulls gets no type, so that it can be compared with anything.
    const sqlOf = ({ type }: Field, at: number) => (type.kind === 'null' ? 'NULL' : `CAST(c${at} AS ${type.sql})`)
    return selectFrom(
      this.#table.name,
      fields.map((field, at) => [field.name, sqlOf(field, at)]),
    )
  }

  async #addChunk(rows: unknown[], placeOf: (row: number) => string): Promise<void> {
    for (;;) {
      try {
        return await this.#write(rows)
      } catch (error) {
        if (!(error instanceof BadValue)) throw error
        if (!this.#options.dropsMalformed || !this.#options.fields) {
          const column = error.path.length > 0 ? `, column ${named(error.path.join('.'))}` : ''
          throw new SourceError('BAD_ROW', `${placeOf(error.row)}${column}: ${error.message}`)
        }
        rows.splice(error.row, 1)
      }
    }
  }

  async #write(rows: unknown[]): Promise<void> {
    const records = rows.map((row, at) => {
      try {
        return this.#options.fields ? asRecord(row, this.#options.fields) : this.#infer(row)
      } catch (error) {
        throw error instanceof BadValue ? Object.assign(error, { row: at }) : error
      }
    })
    if (this.#isStale) return
    const fields = this.#storedFields()
    await this.#table.setTypes(fields.map(({ type }) => type.sql))
    await this.#table.append(records.length, (vectorAt) =>
      writeFields(vectorAt, fields, records, Boolean(this.#options.fromJson)),
    )
    this.#stored += records.length
  }

  /** Until a row has a field, the table has one column of nulls, which the first field then takes over. */
  #storedFields(): Field[] {
    const fields = this.#options.fields ?? this.#shape.fields(true)
    if (fields.length === 0) return [{ name: '', type: NULL }]
    return fields.map(({ name, type }) => ({ name, type: writableType(type) }))
  }

  /** Widens the shape. An array gives the columns `_1`, `_2` and so on, and any other value the column `value`. */
  #infer(row: unknown): unknown {
    const { names } = this.#options
    const form = isRecord(row) ? 'objects' : Array.isArray(row) ? 'arrays' : 'single values'
    this.#form ??= form
    if (form !== this.#form) throw new BadValue(`${shown(row)} is among rows that are ${this.#form}`)
    if (isRecord(row)) {
      if (names) for (const name of names) this.#shape.addField(name, fieldReader(name)(row))
      else this.#shape.add(row)
      return row
    }
    const values = names ? (asRecord(row, names) as unknown[]) : Array.isArray(row) ? row : [row]
    for (let at = 0; at < values.length; at++) {
      this.#shape.addField(names?.[at] ?? (values === row ? `_${at + 1}` : 'value'), values[at])
    }
    return values
  }
}

/** An object, or an array with a value for each column. With one column, a row may be its value alone. */
function asRecord(row: unknown, columns: readonly unknown[]): unknown {
  if (isRecord(row) || (Array.isArray(row) && row.length === columns.length)) return row
  if (columns.length === 1 && !Array.isArray(row)) return [row]
  const given = Array.isArray(row) ? `an array of ${row.length}` : shown(row)
  throw new BadValue(`${given} is not a row of ${columns.length} columns`)
}
