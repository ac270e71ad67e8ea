import { badArgument } from '../../core/util/index.js'
import type { Action } from '../engine/action.js'
import { badQuery, listed, named } from '../errors.js'
import { type Functions, withCalls, withoutCalls } from '../text/calls.js'
import { folded, quoteName } from '../text/quote.js'
import { inPlaceOf, type Token, textOf, tokenize } from '../text/tokens.js'
import { Plan } from './plan.js'
import { attributes, type Relation, renamed, viewOf } from './relation.js'

export const GLOBAL = 'global_temp'

/** What the names in a query meant when it was written. Views are by folded name, global ones after `global_temp.`. */
export interface Names {
  views: ReadonlyMap<string, Plan>
  functions: Functions
}

export type Parameters = readonly unknown[] | Readonly<Record<string, unknown>>

/** A table in DuckDB's syntax tree. Its location is in bytes. */
interface TableNode {
  table_name: string
  schema_name: string
  alias: string
  query_location: number
}

/** A user's query. Each view that it reads becomes a common table expression before it. */
export function query(text: string, parameters: Parameters, names: Names): Plan {
  const { tokens, hints } = tokenize(text)
  const count = Number(
    /\b(?:coalesce|repartition|repartition_by_range|rebalance)\s*\(\s*(\d+)/i.exec(hints.join())?.[1],
  )
  const values = Array.isArray(parameters) ? [...parameters] : { ...parameters }
  return new Plan((action) => resolve(action, tokens, values, names), count > 0 ? { count } : undefined)
}

async function resolve(action: Action, given: Token[], parameters: Parameters, names: Names): Promise<Relation> {
  const tokens = withParameters(given, parameters, action)
  const definitions = new Map<string, string>()
  const starts = byteOffsets(tokens)
  const tables = await tablesOf(action, textOf(tokens))
  for (const { schema_name: schema, table_name: table, alias, query_location } of tables) {
    const name = folded(schema ? `${schema}.${table}` : table)
    const view = names.views.get(name)
    if (!view) continue
    definitions.set(name, `${quoteName(name)} AS NOT MATERIALIZED (${viewOf(await view.resolve(action))})`)
    // Such a name is rewritten: DuckDB ignores case only in ASCII, and a common table expression has no schema.
    const at = starts.indexOf(query_location)
    if (at < 0 || (!schema && /^[\0-\x7f]*$/.test(table))) continue
    tokens[at] = inPlaceOf(tokens[at], quoteName(name) + (alias ? '' : ` AS ${quoteName(table)}`))
    if (schema) tokens.fill({ kind: 'other', gap: '', text: '' }, at + 1, at + 3)
  }
  const body = `SELECT * FROM (${textOf(withCalls(tokens, names.functions, action))})`
  const sql = definitions.size > 0 ? `WITH ${[...definitions.values()]} ${body}` : body
  const described = await action.query(`${sql} LIMIT 0`).catch((error) => {
    throw withViewsListed(error, names)
  })
  const columns = attributes(described.names.map((name) => ({ name: withoutCalls(name, names.functions) })))
  return { sql: `SELECT * FROM ${renamed(sql, columns)}`, columns }
}

/** `?` and `$1` take the values of an array, `:name` and `$name` those of an object. */
function withParameters(tokens: readonly Token[], parameters: Parameters, action: Action): Token[] {
  const bound = new Map<string, string>()
  const bind = (key: string, shown: string) => {
    if (!Object.hasOwn(parameters, key)) throw badArgument(`The query has the parameter ${shown}, but no value for it`)
    if (!bound.has(key)) bound.set(key, action.bind(Reflect.get(parameters, key)))
    return bound.get(key) as string
  }
  const result: Token[] = []
  for (let at = 0, position = 0; at < tokens.length; at++) {
    const [previous, token, next] = [tokens[at - 1], tokens[at], tokens[at + 1]]
    // A colon also stands in slices, structs and aliases, where it follows its operand directly.
    const isMarker = token.text === ':' && next?.kind === 'word' && next.gap === ''
    const standsAlone = token.gap !== '' || /^[-+*/%<>=(,|[:]$/.test(previous?.text ?? '(')
    if (isMarker && standsAlone && !Array.isArray(parameters)) {
      result.push(inPlaceOf(token, bind(next.text, `:${next.text}`)))
      at++
    } else if (token.kind === 'parameter') {
      const label = token.text.slice(1) || String(++position)
      result.push(inPlaceOf(token, ` ${bind(/^\d+$/.test(label) ? String(Number(label) - 1) : label, `$${label}`)} `))
    } else result.push(token)
  }
  if (Array.isArray(parameters) && bound.size < parameters.length) {
    throw badArgument(`The query has ${bound.size} parameters, but was given ${parameters.length} values`)
  }
  return result
}

function byteOffsets(tokens: readonly Token[]): number[] {
  let end = 0
  return tokens.map(({ gap, text }) => {
    const start = end + Buffer.byteLength(gap)
    end = start + Buffer.byteLength(text)
    return start
  })
}

/** The tables that a text reads, as DuckDB parses it. The text must be one query. */
async function tablesOf(action: Action, text: string): Promise<TableNode[]> {
  const [[json]] = await action.rows<[string]>(`SELECT json_serialize_sql(CAST(${action.bind(text)} AS VARCHAR))`)
  const tables: TableNode[] = []
  const tree = JSON.parse(json, (_, node) => {
    if (node?.type === 'BASE_TABLE') tables.push(node)
    return node
  })
  if (tree.error_type === 'parser') throw badQuery(`Parser Error: ${tree.error_message}`)
  if (tree.statements?.length === 1) return tables
  throw badQuery('sql takes one query, such as a SELECT. Views, files and caches are made by the calls of a DataFrame')
}

function withViewsListed(error: Error, { views }: Names): Error {
  const table = /^Catalog Error: Table with name "?(.*?)"? does not exist/.exec(error.message)?.[1]
  return table ? badQuery(`There is no view ${named(table)}. The views are ${listed([...views.keys()])}`) : error
}
