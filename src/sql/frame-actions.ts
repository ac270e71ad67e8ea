import { setImmediate } from 'node:timers/promises'
import { sizeOf } from '../core/data/index.js'
import { messageOf, UsageError } from '../core/errors.js'
import type { RDD } from '../core/index.js'
import { knownOptions, wholeNumber } from '../core/util/index.js'
import type { DataFrame } from './data-frame.js'
import { tableLines } from './display.js'
import { CHUNK_ROWS } from './duckdb.js'
import { Action } from './engine/action.js'
import { attributes, namesOf, type Relation, renamed } from './plan/relation.js'
import { checkRows } from './row-check.js'
import { encodeRows, rddOf } from './sources/rdd-rows.js'
import { distinctNames } from './text/quote.js'
import { readRows } from './values/read-vector.js'
import type { Field } from './values/types.js'

/** A row whose columns are not known to the compiler. */
export type Row = Record<string, unknown>

export interface ActionOptions {
  /** Cancels the query, which then rejects with the code `JOB_ABORTED`. */
  signal?: AbortSignal
}

/** @internal A query's result. Its rows become objects a chunk at a time. */
export interface Fetched {
  fields: Field[]
  rowCount: number
  chunks(): Iterable<Row[]>
}

type Frame = DataFrame<unknown>

/** @internal */
export function run<R>(
  { session, plan }: Frame,
  options: ActionOptions | undefined,
  work: (action: Action, relation: Relation) => Promise<R>,
): Promise<R> {
  const { signal } = knownOptions(options, 'An action of a DataFrame', { signal: 'value' })
  return Action.run(session.database, async (action) => work(action, await plan.resolve(action)), signal)
}

/** @internal */
export function fetch(frame: Frame, options?: ActionOptions, limit?: number): Promise<Fetched> {
  return run(frame, options, async (action, relation) => {
    const { sql } = relation
    const result = await action.query(limit === undefined ? sql : `SELECT * FROM (${sql}) LIMIT ${limit}`)
    const fields = distinctNames(namesOf(relation)).map((name, at) => ({ name, type: result.types[at] }))
    return {
      fields,
      rowCount: result.rowCount,
      *chunks() {
        for (const chunk of result.chunks()) yield readRows(chunk, fields)
      },
    }
  })
}

/** The rows a chunk at a time, each through the frame's row schema if it has one. */
async function* checked<T>(
  { rowSchema }: DataFrame<T>,
  chunks: Iterable<Row[]> | AsyncIterable<Row[]>,
): AsyncIterable<T[]> {
  let before = 0
  for await (const rows of chunks) {
    if (before > 0) await setImmediate()
    const passed = rowSchema ? await checkRows(rowSchema, rows, before) : (rows as T[])
    before += rows.length
    yield passed
  }
}

export async function collect<T>(frame: DataFrame<T>, options?: ActionOptions, limit?: number): Promise<T[]> {
  const all: T[] = []
  for await (const rows of checked(frame, (await fetch(frame, options, limit)).chunks())) all.push(...rows)
  return all
}

export async function* toLocalIterator<T>(frame: DataFrame<T>, options?: ActionOptions): AsyncIterableIterator<T> {
  for await (const rows of checked(frame, paged(frame, options))) yield* rows
}

const PAGE_ROWS = 4 * CHUNK_ROWS

/**
 * A query's result is held outside DuckDB's memory limit, and a streamed one that fails just seems to end. So the rows
 * go into a table, which can spill, and are read from there by row number.
 */
async function* paged(frame: Frame, options?: ActionOptions): AsyncIterable<Row[]> {
  const { database } = frame.session
  const table = database.newName('result')
  const query = (sql: string, signal?: AbortSignal) => Action.run(database, (action) => action.query(sql), signal)
  const names = await run(frame, options, async (action, relation) => {
    const columns = attributes(relation.columns.map((_, at) => ({ name: `c${at}` })))
    await action.query(`CREATE TABLE ${table} AS SELECT * FROM ${renamed(relation.sql, columns)}`)
    return distinctNames(namesOf(relation))
  }).catch((error) => (/unnamed struct/.test(messageOf(error)) ? undefined : Promise.reject(error)))
  // No table can hold a struct whose fields have no names.
  if (!names) return yield* (await fetch(frame, options)).chunks()
  try {
    for (let from = 0, isFull = true; isFull; from += PAGE_ROWS) {
      const page = await query(`FROM ${table} WHERE rowid >= ${from} AND rowid < ${from + PAGE_ROWS}`, options?.signal)
      const fields = names.map((name, at) => ({ name, type: page.types[at] }))
      for (const chunk of page.chunks()) {
        const rows = readRows(chunk, fields)
        page.weigh(sizeOf(rows))
        yield rows
      }
      isFull = page.rowCount === PAGE_ROWS
    }
  } finally {
    // The table has gone with the database if the context has stopped.
    await query(`DROP TABLE ${table}`).catch(() => {})
  }
}

export function toRDD<T>(frame: DataFrame<T>): RDD<T> {
  const { context } = frame.session
  const count = frame.plan.layout?.count ?? context.defaultParallelism
  return rddOf<T>(context, count, async (signal) => {
    const { rowCount, chunks } = await fetch(frame, { signal })
    const partitions = Array.from({ length: count }, (): Uint8Array[] => [])
    const size = Math.ceil(rowCount / count)
    let placed = 0
    for await (const rows of checked(frame, chunks())) {
      while (rows.length > 0) {
        const part = rows.splice(0, size - (placed % size))
        partitions[Math.floor(placed / size)].push(encodeRows(part))
        placed += part.length
      }
    }
    return partitions
  })
}

export async function first<T>(frame: DataFrame<T>, options?: ActionOptions): Promise<T> {
  const rows = await collect(frame, options, 1)
  if (rows.length === 0) throw new UsageError('EMPTY_RDD', 'first: the DataFrame has no rows')
  return rows[0]
}

export async function count(frame: Frame, options?: ActionOptions): Promise<number> {
  return (await run(frame, options, (action, { sql }) => action.rows<[number]>(`SELECT count(*) FROM (${sql})`)))[0][0]
}

export async function schema(frame: Frame, options?: ActionOptions): Promise<Record<string, string>> {
  return Object.fromEntries((await fetch(frame, options, 0)).fields.map(({ name, type }) => [name, type.sql]))
}

export async function show(
  frame: Frame,
  numRows: number,
  given: (ActionOptions & { truncate?: boolean | number }) | boolean,
) {
  // Spark takes `truncate` by position.
  const { truncate = true, ...options } = typeof given === 'object' ? given : { truncate: given }
  const width = wholeNumber(truncate === true ? 20 : Number(truncate), 'show: truncate', 0)
  const { fields, chunks } = await fetch(frame, options, wholeNumber(numRows, 'show: the number of rows', 0) + 1)
  const rows = [...chunks()].flat()
  const note = rows.length > numRows ? [`only showing top ${numRows} row${numRows === 1 ? '' : 's'}`] : []
  console.log([...tableLines(fields, rows.slice(0, numRows), width), ...note].join('\n'))
}

export async function explain(frame: Frame, options?: ActionOptions): Promise<void> {
  const plans = await run(frame, options, (action, { sql }) => action.rows<[string, string]>(`EXPLAIN ${sql}`))
  console.log(plans.map(([, plan]) => plan).join('\n'))
}
