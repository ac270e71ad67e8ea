import { type GraphColumns, rowNumbers } from '../../graph/index.js'
import { CHUNK_ROWS } from '../duckdb.js'
import type { Action } from '../engine/action.js'
import { TableWriter } from '../engine/table-writer.js'
import { Plan } from '../plan/plan.js'
import { selectFrom } from '../plan/relation.js'
import { toJsonText } from '../values/scalars.js'
import { VARCHAR } from '../values/types.js'
import { writeNumbers, writeVector } from '../values/write-vector.js'

type GraphTables = Record<'vertices' | 'edges' | 'components', Plan>

/** Strings, or numbers among which NaN is null. */
type Source = Int32Array | Float64Array | readonly (string | undefined)[]

/**
 * A graph's three views. An action copies the typed arrays that it needs into DuckDB as they are, and joins edges to
 * their ends by row. Ids of edges and properties are fetched by row only if a query names them.
 */
export function graphPlans(graph: GraphColumns): GraphTables {
  const { ids, ranks, components, labels, src, dst, weights, times, edgeKinds } = graph
  const vertexKinds = graph.vertexKinds?.map((kinds) => JSON.stringify(kinds ?? []))
  const values = Array.from(graph.values, ([name, all]) => ({ name, source: valueSource(all) }))
  const rows = new Plan(async (action) => {
    const [table, [row, id, rank, component, label, kinds, ...rest]] = await load(action, [
      rowNumbers(ids.length),
      ids,
      ranks,
      components,
      labels,
      vertexKinds,
      ...values.map(({ source }) => source),
    ])
    return selectFrom(table, [
      ['row', row],
      ['id', id],
      ['rank', `CAST(${rank} AS DOUBLE)`],
      ['component', `CAST(${component} AS BIGINT)`],
      ['label', `CAST(${label} AS VARCHAR)`],
      ['kinds', kinds],
      ...rest.map((sql, at) => [`value${at}`, sql] as const),
    ])
  })
  const vertices = rows.derive(({ sql }, action) =>
    selectFrom(`(${sql})`, [
      ...['id', 'rank', 'component', 'label'].map((name) => [name, name] as const),
      ['props', fetched(action, graph.vertexProps, '"row"', 'JSON')],
      ...(vertexKinds ? [['kinds', 'CAST(CAST(kinds AS JSON) AS VARCHAR[])'] as const] : []),
      ...values.map(
        ({ name, source }, at) => [name, Array.isArray(source) ? `CAST(value${at} AS JSON)` : `value${at}`] as const,
      ),
    ]),
  )
  const edges = new Plan(async (action) => {
    const ends = (await rows.resolve(action)).sql
    const numbers = graph.edgeId || graph.edgeProps ? rowNumbers(src.length) : undefined
    const [table, [from, to, weight, time, row, kind]] = await load(action, [
      src,
      dst,
      weights,
      times,
      numbers,
      edgeKinds,
    ])
    return selectFrom(`${table} JOIN (${ends}) AS s ON s."row" = ${from} JOIN (${ends}) AS d ON d."row" = ${to}`, [
      ['src', 's.id'],
      ['dst', 'd.id'],
      ['weight', `CAST(${weight} AS DOUBLE)`],
      ['time', `make_timestamp(CAST(${time} * 1000 AS BIGINT))`],
      ['component', 's.component'],
      ['id', fetched(action, graph.edgeId, row, 'VARCHAR')],
      ['props', fetched(action, graph.edgeProps, row, 'JSON')],
      ...(edgeKinds ? [['kind', kind] as const] : []),
    ])
  })
  const grouped = rows.derive(({ sql }) =>
    selectFrom(`(${sql}) WHERE component IS NOT NULL GROUP BY component, label`, [
      ['id', 'component'],
      ['label', 'label'],
      ['size', 'count(*)'],
    ]),
  )
  return { vertices, edges, components: grouped }
}

/** Gives the table, and the SQL for each source, which is `NULL` for one that is absent. */
async function load(action: Action, sources: (Source | undefined)[]): Promise<[table: string, columns: string[]]> {
  const present = sources.filter((source) => source !== undefined)
  const table = new TableWriter(action)
  await table.setTypes(
    present.map((source) => (Array.isArray(source) ? 'VARCHAR' : source instanceof Int32Array ? 'INTEGER' : 'DOUBLE')),
  )
  for (let start = 0, count = present[0].length; start < count; start += CHUNK_ROWS) {
    const end = Math.min(start + CHUNK_ROWS, count)
    await table.append(end - start, (vectorAt) => {
      for (const [at, source] of present.entries()) {
        if (ArrayBuffer.isView(source)) writeNumbers(vectorAt(at), source.subarray(start, end))
        else writeVector(vectorAt(at), VARCHAR, source.slice(start, end))
      }
    })
  }
  table.close()
  return [table.name, sources.map((source) => (source ? `c${present.indexOf(source)}` : 'NULL'))]
}

function fetched(
  action: Action,
  valueAt: ((row: number) => unknown) | undefined,
  row: string,
  type: 'JSON' | 'VARCHAR',
) {
  const call = (at: unknown) => {
    const value = valueAt?.(at as number)
    return type === 'JSON' ? asJson(value) : value
  }
  return `CAST(${valueAt ? action.call({ name: 'graph', returns: 'VARCHAR', call }, row) : 'NULL'} AS ${type})`
}

const asJson = (value: unknown) => (value === undefined ? undefined : toJsonText(value))

/** A further result of a live graph: numbers if all of its values are, else JSON. */
function valueSource(values: unknown[]): Source {
  const areNumbers = values.every((value) => value === undefined || typeof value === 'number')
  return areNumbers ? Float64Array.from(values, Number) : values.map(asJson)
}
