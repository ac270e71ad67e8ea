import { toBytes, toMilliseconds, wholeNumber } from '../core/util/index.js'
import type { QueryLimits } from '../graph/live/index.js'
import { Budget, type Limits } from './budget.js'
import { explain } from './explain.js'
import type { PreparedQuery } from './prepare.js'
import type { QueryGraph } from './query-graph.js'
import { compilePlan } from './run/steps.js'
import { compileSubquery } from './run/subquery.js'
import { warnOfUnknownNames } from './unknown-names.js'
import { toJs } from './values/convert.js'
import type { Value } from './values/values.js'

export interface Answer<Row> {
  columns: string[]
  rows: Row[]
  warnings: string[]
}

export function limitsOf({ timeout = '30s', maxRows = 1_000_000, maxQueryMemory = '512MB' }: QueryLimits): Limits {
  return {
    timeout: toMilliseconds(timeout, 'timeout'),
    maxSteps: Number.POSITIVE_INFINITY,
    maxRows: wholeNumber(maxRows, 'maxRows'),
    maxMemory: toBytes(maxQueryMemory, 'maxQueryMemory'),
  }
}

/** Asks a graph once. Each row is an object by column name. */
export function ask(
  graph: QueryGraph,
  query: PreparedQuery,
  limits: QueryLimits = {},
): Answer<Record<string, unknown>> {
  return askFor(graph, query, limits, rowOf)
}

export const rowOf = (values: Value[], columns: string[]) =>
  Object.fromEntries(columns.map((name, at) => [name, toJs(values[at])]))

/** As `ask`, with rows of the caller's making. */
export function askFor<Row>(
  graph: QueryGraph,
  query: PreparedQuery,
  limits: QueryLimits,
  makeRow: (values: Value[], columns: string[]) => Row,
): Answer<Row> {
  const { plan, symbols, parameters } = query
  const budget = new Budget(limitsOf(limits))
  const answer: Answer<Row> = { columns: query.explains ? ['plan'] : plan.columns, rows: [], warnings: [] }
  const warn = query.warner((message) => answer.warnings.push(message))
  const runtime = { graph, budget, parameters, warn, sortsLists: false, compileSubquery }
  const take = (values: Value[]) => {
    budget.checkRows(answer.rows.length + 1)
    budget.hold(budget.sizeOfResult(values))
    answer.rows.push(makeRow(values, answer.columns))
    return false
  }
  query.run(() => {
    if (query.explains) for (const line of explain(plan, query.text, symbols.names)) take([line])
    else compilePlan(plan, runtime, take)(query.newRow())
    warnOfUnknownNames(plan, symbols, runtime)
  })
  return answer
}
