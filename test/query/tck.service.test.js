import { isDeepStrictEqual } from 'node:util'
import { expect, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/index.js'
import { textOf } from '../support/docs.js'
import { askValues } from './support.js'
import { textOfCell, textOfValue } from './tck/notation.js'
import { readScenarios } from './tck/scenarios.js'
import { runSetUp } from './tck/set-up.js'

const CODES = {
  SyntaxError: 'QUERY_SYNTAX',
  TypeError: 'QUERY_TYPE',
  ArgumentError: 'QUERY_ARGUMENT',
  ParameterMissing: 'QUERY_PARAMETER_MISSING',
}

const newGraph = () => new LiveGraph({ components: false, ranks: false }, { changes: false })
const emptyGraph = newGraph()

/** What went wrong, if anything. */
function faultIn({ setUp, parameters, query, result, error }) {
  const graph = setUp.length > 0 ? newGraph() : emptyGraph
  for (const text of setUp) runSetUp(graph, text)
  const given = parameters.map(([name, text]) => [name, askValues(graph, `RETURN ${text}`).rows[0][0]])
  let answer
  try {
    answer = askValues(graph, query, Object.fromEntries(given))
  } catch (thrown) {
    // A crash has no code, and must not pass for a class of error that has none here.
    return error in CODES && thrown.code === CODES[error] ? undefined : `${thrown.code}: ${thrown.message}`
  }
  if (error) return `no ${error}`
  const { columns = answer.columns, rows, isOrdered, sortsLists } = result
  if (!isDeepStrictEqual(columns.toSorted(), answer.columns.toSorted())) return `the columns ${answer.columns}`
  const wanted = rows.map((cells) => cells.map((cell) => textOfCell(cell, sortsLists)).join(' | '))
  const found = answer.rows.map((row) =>
    columns.map((name) => textOfValue(row[answer.columns.indexOf(name)], sortsLists)).join(' | '),
  )
  if (!isOrdered) for (const lines of [wanted, found]) lines.sort()
  return isDeepStrictEqual(wanted, found) ? undefined : `${found.join('; ')} in place of ${wanted.join('; ')}`
}

test("openCypher's TCK passes on a live graph, but for the scenarios that the docs list", () => {
  const scenarios = readScenarios()
  const failures = scenarios.flatMap((scenario) => {
    const fault = faultIn(scenario)
    return fault
      ? [{ name: `${scenario.feature} ${/^\[\d+\]/.exec(scenario.name)}`, query: scenario.query, fault }]
      : []
  })
  const page = textOf('docs/queries.md')
  const listed = page.match(/[A-Z]\w+\d \[\d+\]/g) ?? []
  expect(failures.filter(({ name }) => !listed.includes(name))).toEqual([])
  expect(listed.filter((name) => !failures.some((failure) => failure.name === name))).toEqual([])
  const count = (number) => number.toLocaleString('en')
  expect(page).toContain(`${count(scenarios.length - failures.length)} of the ${count(scenarios.length)}`)
})
