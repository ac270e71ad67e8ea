import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { readStates, readStatus } from '../../checkpoint/index.js'
import { TidegraphError, UsageError } from '../../core/errors.js'
import { type Checkpointable, Context } from '../../core/index.js'
import { withoutSecrets } from '../../core/text.js'
import { badArgument } from '../../core/util/index.js'
import type { GraphColumns } from '../../graph/index.js'
import { StoredGraph } from '../../graph/live/index.js'
import type { Fetched, Field, Row } from '../../sql/internal.js'
import { cellText, duckdb, listed, SqlError, SqlSession, tableLines, toJsonText } from '../../sql/internal.js'
import { csvCell } from '../run/dump.js'
import type { SqlFlags } from './command.js'

export async function printQuery(query: string, flags: SqlFlags): Promise<void> {
  // If DuckDB is missing, that is said before a large graph has been loaded.
  duckdb()
  const sql = new SqlSession(new Context())
  try {
    sql.addGraph(await readGraph(flags))
    const result = await sql.sql(query === '-' ? await text(process.stdin) : query).fetch()
    for (const lines of linesOf(result, flags)) {
      if (lines.length > 0 && !process.stdout.write(`${lines.join('\n')}\n`)) await once(process.stdout, 'drain')
    }
  } catch (error) {
    throw error instanceof SqlError && error.code === 'BAD_QUERY' ? new UsageError(error.code, error.message) : error
  } finally {
    await sql.stop()
  }
}

/** The job's graph as of its last logged batch. It only reads, so the job may be running. */
async function readGraph({ job, checkpoint, graph: wanted }: SqlFlags): Promise<GraphColumns> {
  const absent = () =>
    new TidegraphError('NO_CHECKPOINT', `No job ${job} has a checkpoint in ${withoutSecrets(checkpoint)}`)
  const status = await readStatus(checkpoint, job)
  if (!status) throw absent()
  const names = status.states.filter(({ kind }) => kind === 'graph').map(({ name }) => name)
  const name = wanted ?? (names.length === 1 ? names[0] : undefined)
  if (name === undefined || !names.includes(name)) {
    const advice =
      names.length > 0 ? `Choose one of its graphs with --graph: ${listed(names)}` : 'It keeps none in its checkpoint'
    throw badArgument(`Which graph of the job ${job}? ${advice}`)
  }
  let graph = new StoredGraph()
  // Called again if the job prunes a file meanwhile.
  const create = () => {
    graph = new StoredGraph()
    return graph as Partial<Checkpointable> as Checkpointable
  }
  if (!(await readStates(checkpoint, job, new Map([[name, { kind: 'graph', create }]])))) throw absent()
  return graph.columns()
}

function* linesOf({ fields, chunks }: Fetched, { json, csv }: SqlFlags): Iterable<string[]> {
  if (!json && !csv) return yield tableLines(fields, [...chunks()].flat(), 0)
  if (csv) yield [fields.map(({ name }) => csvCell(name)).join()]
  for (const rows of chunks()) yield rows.map((row) => (csv ? csvLine : jsonLine)(fields, row))
}

function csvLine(fields: Field[], row: Row): string {
  const cellOf = ({ name, type }: Field) => {
    if (row[name] === null) return ''
    const cell = cellText(row[name], type)
    const isNumber = ['integer', 'float', 'decimal'].includes(type.kind) && Number.isFinite(Number(cell))
    return isNumber ? cell : csvCell(cell) || '""'
  }
  return fields.map(cellOf).join()
}

/** Numbers keep all their digits, and a column of JSON, such as `props`, is JSON and not a string of it. */
function jsonLine(fields: Field[], row: Row): string {
  const jsonOf = ({ name, type }: Field) => {
    const value = row[name]
    if (typeof value === 'string' && (type.sql === 'JSON' || type.kind === 'decimal'))
      return value.replace(/[\r\n]/g, ' ')
    return toJsonText(type.kind === 'date' && value instanceof Date ? cellText(value, type) : value)
  }
  return `{${fields.map((field) => `${JSON.stringify(field.name)}:${jsonOf(field)}`)}}`
}
