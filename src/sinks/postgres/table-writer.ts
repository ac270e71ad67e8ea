import type { BatchSummary } from '../../checkpoint/index.js'
import type { GraphChange } from '../../graph/live/index.js'
import type { Erasure, Match, SinkBatch, SinkContext } from '../../streaming/index.js'
import { unlessNamed, withoutIds } from '../erasing.js'
import { changeRecord, matchRecord } from '../records.js'
import type { Place } from './claim.js'
import { fromJsonb, GRAPH_TABLES, HISTORY_TABLES, type HistoryTable, toJsonb } from './tables.js'

/** Summaries, merges and splits are kept for this many batches. */
const KEPT_BATCHES = 3600
const ROWS_A_READ = 1000

/** Writes each batch in one transaction. Rows travel as one JSON array a statement, and never as SQL. */
export class TableWriter {
  readonly #place: Place
  readonly #context: SinkContext
  readonly #schema: string

  constructor(place: Place, context: SinkContext) {
    this.#place = place
    this.#context = context
    this.#schema = `"${place.schema}"`
  }

  async write({ number, rebuild, records, matches }: SinkBatch<unknown>): Promise<void> {
    await this.#query('BEGIN')
    if (rebuild) await this.#startOver(number)
    for await (const some of records) {
      if (this.#context.content === 'graph') await this.#writeChanges(some as GraphChange[], number)
      else await this.#append('records', number, some)
    }
    for await (const some of matches ?? []) await this.#writeMatches(some, number)
  }

  async commit(summary: BatchSummary): Promise<void> {
    const { batch } = summary
    await this.#append('batches', batch, [summary])
    if (batch > KEPT_BATCHES) await this.#forgetBatches('<=', batch - KEPT_BATCHES)
    await this.#query(`UPDATE ${this.#schema}.sink SET batch = $1`, batch)
    await this.#query('COMMIT')
  }

  /** Takes ids out of the history. The graph's own tables have lost them with their vertices. */
  async erase(erasure: Erasure): Promise<void> {
    for (const name of HISTORY_TABLES) {
      const table = `${this.#schema}.${name}`
      const page = `SELECT seq, record::text FROM ${table} WHERE seq > $1 ORDER BY seq LIMIT ${ROWS_A_READ}`
      for (let after: string | undefined = '0'; after; ) {
        const rows: { seq: string; record: string }[] = await this.#query(page, after)
        for (const { seq, record } of rows) {
          const json = fromJsonb(record)
          const kept = (name === 'records' ? unlessNamed : withoutIds)(json, erasure)
          if (kept === undefined) await this.#query(`DELETE FROM ${table} WHERE seq = $1`, seq)
          else if (kept !== json)
            await this.#query(`UPDATE ${table} SET record = $2 WHERE seq = $1`, seq, toJsonb(JSON.parse(kept)))
        }
        after = rows.at(-1)?.seq
      }
    }
  }

  /** Not by TRUNCATE, which would shut readers out until the commit. */
  async #startOver(number: number): Promise<void> {
    for (const table of GRAPH_TABLES) await this.#query(`DELETE FROM ${this.#schema}.${table}`)
    await this.#forgetBatches('>=', number)
  }

  async #forgetBatches(comparison: '<=' | '>=', batch: number): Promise<void> {
    for (const table of ['batches', 'events'])
      await this.#query(
        `DELETE FROM ${this.#schema}.${table} WHERE run = $1 AND batch ${comparison} $2`,
        this.#context.runId,
        batch,
      )
  }

  async #writeChanges(changes: GraphChange[], batch: number): Promise<void> {
    const records = changes.map((change) => changeRecord(change, batch))
    const all = (type: string, isRemoved: boolean) =>
      records.filter((it) => it.type === type && 'removed' in it === isRemoved)
    const [vertices, components] = [`${this.#schema}.vertices`, `${this.#schema}.components`]
    await this.#forRows(
      all('vertex', true),
      `DELETE FROM ${vertices} WHERE id = ANY(ARRAY(SELECT id FROM jsonb_to_recordset($1) AS r(id text)))`,
    )
    // In `values`, null deletes a result.
    await this.#forRows(
      all('vertex', false),
      `INSERT INTO ${vertices} AS old
      SELECT id, component, rank, kinds, props, CASE WHEN "values" IS NOT NULL THEN (
        SELECT coalesce(jsonb_object_agg(key, value), '{}')
        FROM jsonb_each(coalesce((SELECT results FROM ${vertices} WHERE id = r.id), '{}') || "values") WHERE value <> 'null'
      ) END
      FROM jsonb_to_recordset($1) AS r(id text, component bigint, rank float8, kinds jsonb, props jsonb, "values" jsonb)
      ON CONFLICT (id) DO UPDATE SET component = excluded.component, rank = excluded.rank,
        kinds = coalesce(excluded.kinds, old.kinds), props = coalesce(excluded.props, old.props),
        results = coalesce(excluded.results, old.results)`,
    )
    await this.#forRows(
      all('component', true),
      `DELETE FROM ${components} WHERE id = ANY(ARRAY(SELECT id FROM jsonb_to_recordset($1) AS r(id bigint)))`,
    )
    await this.#forRows(
      all('component', false),
      `INSERT INTO ${components} SELECT * FROM jsonb_to_recordset($1) AS r(id bigint, label text, size bigint)
      ON CONFLICT (id) DO UPDATE SET label = excluded.label, size = excluded.size`,
    )
    await this.#append(
      'events',
      batch,
      records.filter(({ type }) => type === 'merge' || type === 'split'),
    )
  }

  async #writeMatches(matches: Match[], batch: number): Promise<void> {
    const table = `${this.#schema}.matches`
    // A statement may touch a row only once.
    const latest = [...new Map(matches.map((match) => [`${match.query} ${match.key}`, match])).values()]
    await this.#forRows(
      latest.filter(({ op }) => op === 'remove'),
      `DELETE FROM ${table} m USING jsonb_to_recordset($1) AS r(query text, key text) WHERE m.query = r.query AND m.key = r.key`,
    )
    await this.#forRows(
      latest.filter(({ op }) => op !== 'remove'),
      `INSERT INTO ${table} SELECT * FROM jsonb_to_recordset($1) AS r(query text, key text, "row" jsonb)
      ON CONFLICT (query, key) DO UPDATE SET data = excluded.data`,
    )
    await this.#append(
      'alerts',
      batch,
      matches.flatMap((match) => (match.restored ? [] : matchRecord(match, batch))),
    )
  }

  #append(table: HistoryTable, batch: number, records: unknown[]): Promise<void> {
    const insert = `INSERT INTO ${this.#schema}.${table} (run, batch, record)
      SELECT $2, $3, value FROM jsonb_array_elements($1) WITH ORDINALITY ORDER BY ordinality`
    return this.#forRows(records, insert, this.#context.runId, batch)
  }

  /** The rows are `$1`. */
  async #forRows(rows: unknown[], statement: string, ...others: unknown[]): Promise<void> {
    if (rows.length > 0) await this.#query(statement, toJsonb(rows), ...others)
  }

  #query<Row>(text: string, ...values: unknown[]): Promise<Row[]> {
    return this.#place.connection.query<Row>(text, ...values)
  }
}
