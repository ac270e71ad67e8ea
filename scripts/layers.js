// Holds the rules on imports between folders, with dependency-cruiser.
import { cruise } from 'dependency-cruiser'
import { buildIfNeeded, root } from './prepare.js'

/** Imports point down this list. docs/architecture.md says what each folder is for. */
const LAYERS = [
  'cli',
  'dashboard',
  'sinks',
  'streaming',
  'sql',
  'query',
  'checkpoint',
  'formats',
  'clients',
  'graph',
  'core',
]

/** The files through which other folders use a folder. Those besides `index` let a caller load less. */
const ENTRIES = {
  dashboard: ['index', 'options', 'server', 'redis-data-source'],
  sinks: ['index', 'events'],
  streaming: ['index'],
  sql: ['index', 'internal'],
  query: ['index', 'errors', 'standing/match-store'],
  checkpoint: ['index', 'counts'],
  formats: ['index'],
  clients: ['kafka/index', 'kafka/settings', 'kafka/message-block', 'redis/index'],
  graph: ['index', 'live/index', 'live/deltas', 'live/parts', 'live/sharded/index'],
  core: ['index', 'errors', 'text', 'util/index', 'data/index'],
}

const layers = LAYERS.slice(1).map((folder, above) => ({
  name: 'imports-point-down',
  from: { path: `^src/${folder}/` },
  to: { path: `^src/((${LAYERS.slice(0, above + 1).join('|')})/|index\\.ts$)` },
}))

const entries = Object.entries(ENTRIES).map(([folder, files]) => ({
  name: 'use-the-entry-files',
  from: { path: '^src/', pathNot: `^src/${folder}/` },
  to: { path: `^src/${folder}/`, pathNot: `^src/${folder}/(${files.join('|')})\\.ts$` },
}))

/**
 * @param {string} folder
 * @param {import('dependency-cruiser').IForbiddenRuleType[]} rules
 * @param {import('dependency-cruiser').ICruiseOptions} options
 */
async function check(folder, rules, options) {
  const ruleSet = { forbidden: rules.map((rule) => ({ ...rule, severity: /** @type {const} */ ('error') })) }
  const all = {
    ...options,
    ruleSet,
    validate: true,
    includeOnly: `^${folder}/`,
    outputType: /** @type {const} */ ('err'),
  }
  const { output, exitCode } = await cruise([folder], all, { extensions: ['.ts', '.js'] })
  console.log(`${folder}: ${String(output).trim()}`)
  if (exitCode !== 0) process.exitCode = 1
}

process.chdir(root)
buildIfNeeded()
// In the source, so that imports of types count. The parser cannot read the page's JSX.
await check('src', [...layers, ...entries], { parser: 'swc', exclude: '\\.tsx$' })
// In the built code, since two folders may well know each other's types.
const cycles = {
  name: 'no-cycle-between-folders',
  scope: /** @type {const} */ ('folder'),
  from: {},
  to: { circular: true },
}
await check('dist', [cycles], { exclude: '\\.d\\.ts$', metrics: true })
