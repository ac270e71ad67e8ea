import { readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { AstBuilder, compile, GherkinClassicTokenMatcher, Parser } from '@cucumber/gherkin'
import { globSync } from 'tinyglobby'
import { installTck } from '../../../scripts/services/tck.js'

const WRITES_OR_CALLS = /(?<![.:\w])(CREATE|MERGE|SET|DELETE|REMOVE|CALL)\b/i
const TEMPORAL = /\b(date|time|localtime|datetime|localdatetime|duration)(\.\w+)?\(/i

/** The TCK's scenarios that only read, and need no temporal function or procedure. */
export function readScenarios() {
  const folder = installTck()
  let ids = 0
  const newId = () => String(ids++)
  const parser = new Parser(new AstBuilder(newId), new GherkinClassicTokenMatcher())
  return globSync('features/**/*.feature', { cwd: folder, absolute: true, ignore: '**/temporal/**' })
    .sort()
    .flatMap((path) => compile(parser.parse(readFileSync(path, 'utf8')), path, newId))
    .map((pickle) => scenarioOf(pickle, folder))
    .filter(
      ({ query, setUp }) => !WRITES_OR_CALLS.test(query) && ![query, ...setUp].some((text) => TEMPORAL.test(text)),
    )
}

function scenarioOf({ uri, name, steps }, folder) {
  const scenario = { feature: basename(uri, '.feature'), name, setUp: [], parameters: [] }
  for (const { text, argument } of steps) {
    const table = argument?.dataTable?.rows.map(({ cells }) => cells.map(({ value }) => value))
    const [, graph] = /^the (.*) graph$/.exec(text) ?? []
    const [, error] = /^an? (\w+) should be raised/.exec(text) ?? []
    if (graph) scenario.setUp.push(readFileSync(join(folder, 'graphs', graph, `${graph}.cypher`), 'utf8'))
    else if (error) scenario.error = error
    else if (text.startsWith('having executed')) scenario.setUp.push(argument.docString.content)
    else if (text.startsWith('parameters are')) scenario.parameters = table
    else if (text.startsWith('executing query')) scenario.query = argument.docString.content
    else if (text.startsWith('the result should be')) {
      const [columns, ...rows] = table ?? []
      scenario.result = {
        columns,
        rows,
        isOrdered: text.includes('in order'),
        sortsLists: text.includes('ignoring element order'),
      }
    }
  }
  return scenario
}
