import { setImmediate } from 'node:timers/promises'
import type { DuckDBAppender } from '@duckdb/node-api'
import type { DataChunk, Vector } from '@duckdb/node-bindings'
import { duckdb } from '../duckdb.js'
import type { Action } from './action.js'

const TURN_MS = 20

/** A temporary table of an action, filled a chunk at a time. Its columns are `c0`, `c1` and so on. */
export class TableWriter {
  readonly name: string
  readonly #action: Action
  #types: readonly string[] = []
  #open: { appender: DuckDBAppender; chunk: DataChunk } | undefined
  #turnEnds = 0

  constructor(action: Action) {
    this.#action = action
    this.name = action.database.newName('rows')
    action.onEnd(() => this.close())
  }

  /** Makes the table, or adds columns and widens those that it has. */
  async setTypes(types: readonly string[]): Promise<void> {
    const before = this.#types
    if (this.#open && types.length === before.length && types.every((type, at) => type === before[at])) return
    this.close()
    if (before.length === 0) {
      await this.#action.query(
        `CREATE OR REPLACE TEMP TABLE ${this.name} (${types.map((type, at) => `c${at} ${type}`)})`,
      )
    } else {
      for (const [at, type] of types.entries()) {
        if (type === before[at]) continue
        const change = before[at] ? `ALTER c${at} TYPE ${type}` : `ADD c${at} ${type}`
        await this.#action.query(`ALTER TABLE ${this.name} ${change}`)
      }
    }
    this.#types = types
    const { api } = duckdb()
    const appender = await this.#action.connection.createAppender(this.name, 'main', 'temp')
    this.#open = { appender, chunk: api.DuckDBDataChunk.create(types.map((_, at) => appender.columnType(at))).chunk }
  }

  /** Adds up to `CHUNK_ROWS` rows, whose columns `fill` writes. If that throws, none is added. */
  async append(count: number, fill: (vectorAt: (column: number) => Vector) => void): Promise<void> {
    const { api, native } = duckdb()
    const { appender, chunk } = this.#open as { appender: DuckDBAppender; chunk: DataChunk }
    native.data_chunk_reset(chunk)
    native.data_chunk_set_size(chunk, count)
    fill((column) => native.data_chunk_get_vector(chunk, column))
    appender.appendDataChunk(new api.DuckDBDataChunk(chunk))
    if (performance.now() < this.#turnEnds) return
    await setImmediate()
    this.#action.cancelled.throwIfAborted()
    this.#turnEnds = performance.now() + TURN_MS
  }

  /** Has the next `setTypes` start again with no rows. */
  clear(): void {
    this.close()
    this.#types = []
  }

  /** After this, queries see all the rows. */
  close(): void {
    const open = this.#open
    this.#open = undefined
    open?.appender.closeSync()
  }
}
