import type { DuckDBConnection, DuckDBMaterializedResult, DuckDBType, DuckDBValue } from '@duckdb/node-api'
import type { DataChunk } from '@duckdb/node-bindings'
import { messageOf } from '../../core/errors.js'
import { SqlError } from '../errors.js'
import { quoteText } from '../text/quote.js'
import { readRows } from '../values/read-vector.js'
import { fromDuckDB, type SqlType } from '../values/types.js'
import type { Database } from './database.js'
import type { SqlFunction } from './dispatchers.js'
import { bindable } from './parameters.js'

/** A statement's whole result, in DuckDB's memory. It outlasts its action. */
export interface Result {
  names: string[]
  types: SqlType[]
  rowCount: number
  chunks(): Iterable<DataChunk>
  /** Tells the garbage collector that the result holds this many more bytes. */
  weigh(bytes: number): void
}

/**
 * A result's native memory is freed only by garbage collection, and V8 does not know its size. It does count an
 * ArrayBuffer that lives as long, which takes no real memory while nothing touches it.
 */
const ballast = new WeakMap<DuckDBMaterializedResult, ArrayBuffer[]>()

/** Looks at the message of a statement that failed, and gives a better error if the fault is one that it knows. */
export type Diagnosis = (message: string) => Promise<Error | undefined>

/** The work for one `collect`, `save` or the like. All that it makes in the database goes when it ends. */
export class Action {
  readonly database: Database
  readonly connection: DuckDBConnection
  readonly cancelled: AbortSignal
  readonly diagnoses: Diagnosis[] = []
  readonly #parameters = new Map<string, [DuckDBValue, DuckDBType]>()
  readonly #keys = new Map<SqlFunction, string>()
  readonly #cleanups: (() => unknown)[] = []
  #functionFailure: SqlError | undefined

  static run<T>(database: Database, work: (action: Action) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return database.connect(async (connection, cancelled) => {
      const action = new Action(database, connection, cancelled)
      try {
        return await work(action)
      } finally {
        for (const cleanup of action.#cleanups) await cleanup()
      }
    }, signal)
  }

  private constructor(database: Database, connection: DuckDBConnection, cancelled: AbortSignal) {
    this.database = database
    this.connection = connection
    this.cancelled = cancelled
  }

  onEnd(cleanup: () => unknown): void {
    this.#cleanups.push(cleanup)
  }

  /** SQL for a value. What it holds is bound, and never becomes part of a statement's text. */
  bind(value: unknown): string {
    return bindable(value, (bound, type) => {
      const name = `p${this.#parameters.size + 1}`
      this.#parameters.set(name, [bound, type])
      return `$${name}`
    })
  }

  /** SQL that calls a function. */
  call(callee: SqlFunction, args: string): string {
    const { dispatchers } = this.database
    if (!this.#keys.has(callee)) {
      const key = `${this.database.newName('function')} ${callee.name}`
      this.#keys.set(callee, key)
      dispatchers.callees.set(key, { function: callee, failed: (error) => this.#noteFailure(error) })
      this.onEnd(() => dispatchers.callees.delete(key))
    }
    const key = quoteText(this.#keys.get(callee) as string)
    return `${dispatchers.nameFor(callee.returns)}(${key}${args.trim() && ', '}${args})`
  }

  /** Runs one statement. Results are never streamed, since a stream that fails just seems to end. */
  async query(sql: string): Promise<Result> {
    for (const { returns } of this.#keys.keys()) {
      await this.database.dispatchers.register(returns, this.connection, () => this.parseType(returns))
    }
    const result = await this.#execute(sql)
    return {
      names: result.columnNames(),
      types: result.columnTypes().map(fromDuckDB),
      rowCount: result.rowCount,
      weigh: (bytes) => ballast.set(result, [...(ballast.get(result) ?? []), new ArrayBuffer(Math.ceil(bytes))]),
      *chunks() {
        for (let at = 0; at < result.chunkCount; at++) yield result.getChunk(at).chunk
      },
    }
  }

  /** The rows of a small result, as arrays. */
  async rows<Row extends unknown[]>(sql: string): Promise<Row[]> {
    const { types, chunks } = await this.query(sql)
    const fields = types.map((type, at) => ({ name: String(at), type }))
    return [...chunks()].flatMap((chunk) => readRows(chunk, fields).map((row) => Object.values(row) as Row))
  }

  async parseType(sql: string): Promise<DuckDBType> {
    return (await this.#execute(`SELECT CAST(NULL AS ${sql})`)).columnType(0)
  }

  /** Waits for something of the user's, but no longer than until the action is cancelled. */
  async untilCancelled<T>(pending: T | PromiseLike<T>): Promise<T> {
    const { cancelled } = this
    let cancel = () => {}
    try {
      return await new Promise<T>((resolve, reject) => {
        cancel = () => reject(cancelled.reason)
        Promise.resolve(pending).then(resolve, reject)
        if (cancelled.aborted) cancel()
        cancelled.addEventListener('abort', cancel)
      })
    } finally {
      cancelled.removeEventListener('abort', cancel)
    }
  }

  #noteFailure(error: SqlError): void {
    this.#functionFailure ??= error
  }

  async #execute(sql: string): Promise<DuckDBMaterializedResult> {
    this.cancelled.throwIfAborted()
    try {
      const statement = await this.connection.prepare(sql)
      try {
        for (let at = 1; at <= statement.parameterCount; at++) {
          const parameter = this.#parameters.get(statement.parameterName(at))
          if (parameter) statement.bindValue(at, ...parameter)
        }
        return await statement.run()
      } finally {
        statement.destroySync()
      }
    } catch (error) {
      this.cancelled.throwIfAborted()
      throw await this.#explain(error)
    }
  }

  async #explain(cause: unknown): Promise<Error> {
    const message = messageOf(cause)
    if (this.#functionFailure && message.includes('The function ')) return this.#functionFailure
    for (const diagnose of this.diagnoses) {
      const error = await diagnose(message)
      if (error) return error
    }
    const isWrong = /^(Parser|Binder|Catalog) Error/.test(message)
    // The line that DuckDB quotes is of the SQL that was made here, which the user has never seen.
    const told = message.replace(/\s*LINE \d+:[\s\S]*/, '').replace(/\s*\n\s*/g, ' ')
    return new SqlError(isWrong ? 'BAD_QUERY' : 'QUERY_FAILED', told, { cause })
  }
}
