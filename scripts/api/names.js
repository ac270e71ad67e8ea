// The promises that are not types. Each is taken from the built package or its source, never from a list kept by hand.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fastify } from 'fastify'
import { NEVER } from 'rxjs'
import { checkpointKeys } from '#dist/checkpoint/stores/redis-scripts.js'
import { createProgram } from '#dist/cli/program.js'
import { keyPrefix } from '#dist/clients/redis/connect.js'
import { metricsOf } from '#dist/dashboard/metrics.js'
import { addRoutes } from '#dist/dashboard/routes.js'
import * as sinkKeys from '#dist/sinks/redis/keys.js'
import { root } from '../prepare.js'

const IDLE_SOURCE = /** @type {import('#dist/dashboard/data-source.js').DataSource} */ (
  /** @type {unknown} */ ({ batches$: NEVER, pulse: async () => ({ status: {} }) })
)

/** @param {Iterable<string>} names */
const sortedLines = (names) => [...new Set(names)].sort().join('\n')

/** @param {string} folder */
function sourceIn(folder) {
  const files = readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
  return files
    .flatMap((file) => (file.endsWith('.ts') ? readFileSync(join(root, folder, file), 'utf8') : []))
    .join('\n')
}

/**
 * @param {string} text
 * @param {RegExp} pattern
 */
const captures = (text, pattern) => Array.from(text.matchAll(pattern), ([, name]) => name)

export async function commandFlags() {
  const { commands } = await createProgram()
  return commands
    .map((command) => {
      const flags = command.options.map(({ flags, defaultValue, description }) => {
        const fallback = defaultValue ?? /\(default[^:]*: (.*)\)/.exec(description)?.[1]
        return `  ${flags}${fallback === undefined ? '' : ` = ${fallback}`}`
      })
      return `${command.name()} ${command.usage()}\n${sortedLines(flags)}`
    })
    .join('\n\n')
}

export const variables = () => sortedLines(captures(sourceIn('src'), /\benv\.(TIDEGRAPH_(?!WORKER_|TEST_)\w+)/g))

/** Those under `/api/page` serve only the page, and may change with it. */
export async function routes() {
  const found = ['GET /']
  const app = fastify({ exposeHeadRoutes: false })
  app.addHook('onRoute', ({ method, url }) => void found.push(`${method} ${url}`))
  addRoutes(app, IDLE_SOURCE)
  await app.close()
  return sortedLines(found.filter((route) => !route.includes('/api/page/')))
}

export const metrics = async () => sortedLines(captures((await metricsOf(IDLE_SOURCE)()).text, /^# TYPE (.*)/gm))

export function redisKeys() {
  const listed = Object.values(sinkKeys).flatMap((value) => (Array.isArray(value) ? value : []))
  const used = captures(sourceIn('src/sinks/redis'), /(?:\bkey\(|\('[A-Z]+', )['`]([a-z][^'`]*)/g)
  const ofSink = [...listed, ...used].map((name) => keyPrefix('JOB') + name.replace(/:.*/, ':*'))
  const { file, ...ofCheckpoint } = checkpointKeys('JOB')
  return sortedLines([...ofSink, ...Object.values(ofCheckpoint), file('*')])
}

/**
 * Every UPPER_SNAKE string but those that are compared with or listed, which are other systems' codes.
 * A refusal by Kafka is `KAFKA_` and Kafka's own name for it.
 */
export function errorCodes() {
  const source = sourceIn('src')
    .replace(/\[\s*(?:'\w+',?\s*)+\]/g, '')
    .replace(/(?:[=!]==|case|\bin|\||\b(?:has|includes|startsWith)\(|isRefusal\(\w+,) ?'\w+'/g, '')
  const codes = captures(source, /'([A-Z]+(?:_[A-Z]+)+)'/g)
  const kafkasOwn = captures(source, /type: '([A-Z_]+)', retriable/g)
  return sortedLines(codes.filter((code) => !/^(TIDEGRAPH|MEMORY|ERR|TRY)_/.test(code) && !kafkasOwn.includes(code)))
}
