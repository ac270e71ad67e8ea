import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api'
import { TidegraphError } from '../../core/errors.js'
import { type Context, contextStopped } from '../../core/index.js'
import { duckdb } from '../duckdb.js'
import { quoteText } from '../text/quote.js'
import { Dispatchers } from './dispatchers.js'

const SETTINGS = {
  autoinstall_known_extensions: 'false',
  autoload_known_extensions: 'false',
  allow_community_extensions: 'false',
  // As in Spark.
  default_null_order: 'nulls_first_on_asc_last_on_desc',
}

const INTERRUPT_EVERY_MS = 20

const databases = new WeakMap<Context, Database>()

/** The one DuckDB of a context, in memory. It opens when it is first needed, and closes when the context stops. */
export class Database {
  readonly context: Context
  readonly dispatchers = new Dispatchers()
  /** The work in flight, each with what cancels it. */
  readonly #working = new Map<Promise<unknown>, AbortController>()
  /** The settings that have yet to be applied. */
  readonly #settings = new Map([['TimeZone', 'UTC']])
  #instance: Promise<DuckDBInstance> | undefined
  #isStopped = false
  #names = 0

  static of(context: Context): Database {
    const database = databases.get(context) ?? new Database(context)
    databases.set(context, database)
    return database
  }

  private constructor(context: Context) {
    this.context = context
    context.driver.onStop(() => this.#stop())
  }

  /** Changes one of DuckDB's settings, from the next action on. */
  set(setting: string, value: string): void {
    this.#settings.set(setting, value)
  }

  /** A name that nothing in the database has had. */
  newName(kind: string): string {
    return `tg_${kind}_${++this.#names}`
  }

  /**
   * Gives `work` a connection of its own, whose temporary tables go when it ends. `cancelled` fires when the context
   * stops or `signal` does, and the promise then rejects with its reason.
   */
  async connect<T>(
    work: (connection: DuckDBConnection, cancelled: AbortSignal) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    if (this.#isStopped) throw contextStopped()
    const cancellation = new AbortController()
    const abort = () => cancellation.abort(aborted(signal?.reason))
    if (signal?.aborted) abort()
    signal?.addEventListener('abort', abort)
    const working = this.#work(work, cancellation.signal)
    this.#working.set(working, cancellation)
    try {
      return await working
    } catch (error) {
      throw cancellation.signal.aborted ? cancellation.signal.reason : error
    } finally {
      this.#working.delete(working)
      signal?.removeEventListener('abort', abort)
    }
  }

  async #work<T>(work: (connection: DuckDBConnection, cancelled: AbortSignal) => Promise<T>, cancelled: AbortSignal) {
    this.#instance ??= this.#open()
    const connection = await (await this.#instance).connect()
    let timer: NodeJS.Timeout | undefined
    // An interrupt is lost on a statement that has not begun, so it is repeated.
    const interrupt = () => {
      timer = setInterval(() => connection.interrupt(), INTERRUPT_EVERY_MS)
    }
    cancelled.addEventListener('abort', interrupt)
    try {
      cancelled.throwIfAborted()
      await this.#applySettings(connection)
      return await work(connection, cancelled)
    } finally {
      cancelled.removeEventListener('abort', interrupt)
      clearInterval(timer)
      connection.closeSync()
    }
  }

  /** A setting stays in the list until it is applied, so that no action that starts meanwhile runs without it. */
  async #applySettings(connection: DuckDBConnection): Promise<void> {
    for (const [setting, value] of [...this.#settings]) {
      await connection.run(`SET GLOBAL ${setting} = ${quoteText(value)}`)
      if (this.#settings.get(setting) === value) this.#settings.delete(setting)
    }
  }

  async #open(): Promise<DuckDBInstance> {
    const { DuckDBInstance } = duckdb().api
    const spills = this.context.driver.scratch.newPath('sql')
    return DuckDBInstance.create(':memory:', { ...SETTINGS, temp_directory: spills })
  }

  async #stop(): Promise<void> {
    this.#isStopped = true
    for (const cancellation of this.#working.values()) cancellation.abort(contextStopped())
    await Promise.allSettled(this.#working.keys())
    const instance = await this.#instance?.catch(() => undefined)
    instance?.closeSync()
  }
}

const aborted = (cause: unknown) => new TidegraphError('JOB_ABORTED', 'The query was aborted', { cause })
