import { setImmediate } from 'node:timers/promises'
import { UsageError } from '../core/errors.js'
import type { RDD } from '../core/index.js'
import { wholeNumber } from '../core/util/index.js'
import { schemaLines, tableLines } from './display.js'
import { Action } from './engine/action.js'
import { DataFrameWriter } from './files/writer.js'
import type { Plan } from './plan/plan.js'
import { namesOf, type Relation } from './plan/relation.js'
import { checkRows, type RowSchema } from './row-check.js'
import type { SqlSession } from './session.js'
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

/** The part of `DataFrame` that runs queries, and that keeps or names their results. */
export abstract class FrameActions<T> {
  readonly session: SqlSession
  /** @internal */
  readonly plan: Plan
  /** @internal */
  readonly rowSchema: RowSchema<T> | undefined
  #rdd: RDD<T> | undefined

  /** @internal */
  constructor(session: SqlSession, plan: Plan, rowSchema?: RowSchema<T>) {
    this.session = session
    this.plan = plan
    this.rowSchema = rowSchema
  }

  /** The rows as an RDD. The query runs once, before the first job that needs them. */
  get rdd(): RDD<T> {
    const { context } = this.session
    const count = this.plan.layout?.count ?? context.defaultParallelism
    this.#rdd ??= rddOf<T>(context, count, async (signal) => {
      const result = await this.fetch({ signal })
      const partitions = Array.from({ length: count }, (): Uint8Array[] => [])
      const size = Math.ceil(result.rowCount / count)
      let placed = 0
      for await (const rows of this.#checked(result)) {
        while (rows.length > 0) {
          const part = rows.splice(0, size - (placed % size))
          partitions[Math.floor(placed / size)].push(encodeRows(part))
          placed += part.length
        }
      }
      return partitions
    })
    return this.#rdd
  }

  /** Writes the rows to files. */
  get write(): DataFrameWriter {
    return new DataFrameWriter(this.session, this.plan)
  }

  /** All the rows. Of columns with the same name, the later ones get `_1`, `_2` and so on. */
  async collect(options?: ActionOptions): Promise<T[]> {
    return this.#all(await this.fetch(options))
  }

  /** The rows one by one. The result is held in columns, and only a chunk of it as objects. */
  async *toLocalIterator(options?: ActionOptions): AsyncIterableIterator<T> {
    for await (const rows of this.#checked(await this.fetch(options))) yield* rows
  }

  /** The first `count` rows. */
  async take(count: number, options?: ActionOptions): Promise<T[]> {
    return this.#all(await this.fetch(options, wholeNumber(count, 'take: the count', 0)))
  }

  /** The first row. Rejects if there is none, as an RDD's does. */
  async first(options?: ActionOptions): Promise<T> {
    const rows = await this.take(1, options)
    if (rows.length === 0) throw new UsageError('EMPTY_RDD', 'first: the DataFrame has no rows')
    return rows[0]
  }

  /** How many rows there are. */
  count(options?: ActionOptions): Promise<number> {
    return this.#run(
      options,
      async (action, { sql }) => (await action.rows<[number]>(`SELECT count(*) FROM (${sql})`))[0][0],
    )
  }

  /** The names of the columns. */
  columns(options?: ActionOptions): Promise<string[]> {
    return this.#run(options, async (_, relation) => distinctNames(namesOf(relation)))
  }

  /** Each column's type by its name, in the form that `createDataFrame` and `read.schema` take. */
  async schema(options?: ActionOptions): Promise<Record<string, string>> {
    const { fields } = await this.fetch(options, 0)
    return Object.fromEntries(fields.map(({ name, type }) => [name, type.sql]))
  }

  /** Prints the first rows as a table. Cells are cut at 20 characters, unless `truncate` is another width or false. */
  async show(numRows = 20, options: ActionOptions & { truncate?: boolean | number } = {}): Promise<void> {
    const { truncate = true } = options
    const width = wholeNumber(truncate === true ? 20 : Number(truncate), 'show: truncate', 0)
    const { fields, chunks } = await this.fetch(options, wholeNumber(numRows, 'show: the number of rows', 0) + 1)
    const rows = [...chunks()].flat()
    const note = rows.length > numRows ? [`only showing top ${numRows} row${numRows === 1 ? '' : 's'}`] : []
    console.log([...tableLines(fields, rows.slice(0, numRows), width), ...note].join('\n'))
  }

  /** Prints the columns and their types. */
  async printSchema(options?: ActionOptions): Promise<void> {
    console.log(['root', ...schemaLines((await this.fetch(options, 0)).fields)].join('\n'))
  }

  /** Prints DuckDB's plan. */
  async explain(options?: ActionOptions): Promise<void> {
    const plans = await this.#run(options, (action, { sql }) => action.rows<[string, string]>(`EXPLAIN ${sql}`))
    console.log(plans.map(([, plan]) => plan).join('\n'))
  }

  /** Keeps the rows in DuckDB from the next action on. What does not fit in memory goes to temporary files. */
  cache(): this {
    this.plan.isCached = true
    return this
  }

  /** Drops the kept rows, and keeps no more. */
  unpersist(): this {
    this.plan.unpersist()
    return this
  }

  /** Names it for the SQL of this session. Throws if the name is taken. */
  createTempView(name: string): void {
    this.session.catalog.addView(name, this.plan, {})
  }

  /** Names it for the SQL of this session. DataFrames made from an earlier view of that name stay as they are. */
  createOrReplaceTempView(name: string): void {
    this.session.catalog.addView(name, this.plan, { replaces: true })
  }

  /** Names it `global_temp.NAME` for every session of this context. Throws if the name is taken. */
  createGlobalTempView(name: string): void {
    this.session.catalog.addView(name, this.plan, { isGlobal: true })
  }

  /** Names it `global_temp.NAME` for every session of this context. */
  createOrReplaceGlobalTempView(name: string): void {
    this.session.catalog.addView(name, this.plan, { isGlobal: true, replaces: true })
  }

  /** @internal */
  fetch(options?: ActionOptions, limit?: number): Promise<Fetched> {
    return this.#run(options, async (action, relation) => {
      const result = await action.query(
        limit === undefined ? relation.sql : `SELECT * FROM (${relation.sql}) LIMIT ${limit}`,
      )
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

  #run<R>(options: ActionOptions | undefined, work: (action: Action, relation: Relation) => Promise<R>): Promise<R> {
    return Action.run(
      this.session.database,
      async (action) => work(action, await this.plan.resolve(action)),
      options?.signal,
    )
  }

  async #all(result: Fetched): Promise<T[]> {
    const all: T[] = []
    for await (const rows of this.#checked(result)) all.push(...rows)
    return all
  }

  async *#checked({ chunks }: Fetched): AsyncIterable<T[]> {
    let before = 0
    for (const rows of chunks()) {
      if (before > 0) await setImmediate()
      const checked = this.rowSchema ? await checkRows(this.rowSchema, rows, before) : (rows as T[])
      before += rows.length
      yield checked
    }
  }
}
