import { hash } from 'node:crypto'
import { SinkError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import type { SinkContext, SinkHolder } from '../../streaming/index.js'
import { isWorthKeeping, otherJob, superseded } from '../ownership.js'
import { checkFormat, SINK_FORMAT } from '../records.js'
import type { Connection } from './connection.js'
import { GRAPH_TABLES, HISTORY_TABLES, TABLES } from './tables.js'

/*
 * The owner's session holds an advisory lock for as long as it lasts, and writes through that session alone. A new
 * owner ends it, so that nothing of the old one can be committed later.
 */
const LOCK_CLASS = 0x74696465
const HOLDERS = `FROM pg_locks WHERE locktype = 'advisory' AND classid = ${LOCK_CLASS} AND objid = $1 AND granted
  AND pid <> pg_backend_pid() AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`

/** The row of the table `sink`. */
interface Owner {
  version: number
  job: string
  run: string
  epoch: string
  batch: string
}

export interface Place {
  connection: Connection
  /** Its name needs no escaping. */
  schema: string
  /** For messages. */
  name: string
}

const lockOf = (schema: string) => Number.parseInt(hash('sha256', schema).slice(0, 7), 16)

export async function holderOf(place: Place): Promise<SinkHolder | undefined> {
  const holders = await place.connection.query(`SELECT pid ${HOLDERS}`, lockOf(place.schema))
  const owner = holders.length > 0 ? await ownerOf(place) : undefined
  return owner && { job: owner.job, run: owner.run, renewedAt: Date.now() }
}

/** Makes the schema this owner's, and gives the last batch that it holds of this run. */
export async function claim(place: Place, context: SinkContext, hasClaimed: boolean): Promise<number> {
  const { connection, schema, name } = place
  const { job, runId, epoch, content } = context
  const checkedOwner = async () => {
    const owner = await ownerOf(place)
    if (!owner) return undefined
    checkFormat(owner.version, name)
    if (owner.job !== job) throw otherJob(name, owner.job, 'choose another schema')
    if (owner.run === runId ? Number(owner.epoch) > epoch : hasClaimed) throw superseded(name)
    return owner
  }
  await checkedOwner()
  await connection.query(`SELECT pg_terminate_backend(pid) ${HOLDERS}`, lockOf(schema))
  await connection.query(`SELECT pg_advisory_lock(${LOCK_CLASS}, $1)`, lockOf(schema))
  await connection.query('BEGIN')
  const owner = await checkedOwner()
  const created = await createTables(place)
  const isWhole = owner?.run === runId && !GRAPH_TABLES.some((table) => created.includes(table))
  if (!isWhole) for (const table of GRAPH_TABLES) await connection.query(`DELETE FROM "${schema}".${table}`)
  if (owner && owner.run !== runId) await takeFromEarlierRun(place, owner.run, context)
  const last = `SELECT coalesce(max(batch), 0) AS batch FROM "${schema}".batches WHERE run = $1`
  const [{ batch }] = isWhole
    ? [owner]
    : content === 'graph'
      ? [{ batch: 0 }]
      : await connection.query<Owner>(last, runId)
  await connection.query(`DELETE FROM "${schema}".sink`)
  await connection.query(
    `INSERT INTO "${schema}".sink VALUES ($1, $2, $3, $4, $5)`,
    SINK_FORMAT,
    job,
    runId,
    epoch,
    batch,
  )
  await connection.query('COMMIT')
  return Number(batch)
}

async function ownerOf(place: Place): Promise<Owner | undefined> {
  const present = await tablesIn(place)
  if (present.size === 0) return undefined
  if (present.get('sink') === 'version,job,run,epoch,batch')
    return (await place.connection.query<Owner>(`SELECT * FROM "${place.schema}".sink`))[0]
  const tables = [...present.keys()].join(', ')
  throw new SinkError(
    'SINK_NOT_OURS',
    `${place.name} has tables that Tidegraph did not make (${tables}): choose another schema`,
  )
}

/** Those that have the name of one of ours, with their columns. */
async function tablesIn({ connection, schema }: Place): Promise<Map<string, string>> {
  const rows = await connection.query<{ name: string; columns: string }>(
    `SELECT relname AS name, string_agg(attname, ',' ORDER BY attnum) AS columns
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
    WHERE nspname = $1 AND relname = ANY($2) GROUP BY relname`,
    schema,
    Object.keys(TABLES),
  )
  return new Map(rows.map(({ name, columns }) => [name, columns]))
}

/** Gives the names of those that were missing. Nothing is created that exists, so no right to create is needed then. */
async function createTables(place: Place): Promise<string[]> {
  const { connection, schema } = place
  const present = await tablesIn(place)
  const missing = Object.entries(TABLES).filter(([table]) => !present.has(table))
  if ((await connection.query('SELECT FROM pg_namespace WHERE nspname = $1', schema)).length === 0)
    await connection.query(`CREATE SCHEMA "${schema}"`)
  for (const [table, columns] of missing) {
    await connection.query(`CREATE TABLE "${schema}".${table} (${columns})`)
    if (table === 'batches' || table === 'events')
      await connection.query(`CREATE INDEX ON "${schema}".${table} (run, batch)`)
  }
  return missing.map(([table]) => table)
}

/** Its graph can be made again from its checkpoint, and its history cannot. */
async function takeFromEarlierRun({ connection, schema, name }: Place, run: string, context: SinkContext) {
  const held = `${name} held the output of run ${printable(run)} of the job ${context.job}`
  if (isWorthKeeping(run, context))
    return context.logger.warn(
      `${held}, but this is run ${context.runId}. The graph is replaced, and that run's history stays`,
    )
  for (const table of HISTORY_TABLES)
    await connection.query(`DELETE FROM "${schema}".${table} WHERE run = $1 OR $2`, run, context.reset === true)
  context.logger.info(`${held}. It is replaced`)
}
