import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { installArtifacts } from './maven.js'
import { cacheFolder, requireCommand } from './system.js'

const VERSION = '5.26.30'
const PROGRAM = fileURLToPath(new URL('Neo4jShell.java', import.meta.url))

/** An embedded Neo4j with an empty database, which listens on no port. It is under the GPL, and for tests alone. */
export function startNeo4j({ heap = '1g', pageCache = '128m' } = {}) {
  requireCommand('javac', 'default-jdk-headless')
  const jars = installArtifacts(join(cacheFolder('neo4j'), VERSION), `Neo4j ${VERSION}`, [`org.neo4j:neo4j:${VERSION}`])
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tidegraph-neo4j-')))
  const args = [`-Xmx${heap}`, '-XX:+UseParallelGC', '-cp', join(jars, '*'), PROGRAM, folder, pageCache]
  const child = spawn(requireCommand('java', 'default-jdk-headless'), args, { stdio: ['pipe', 'pipe', 'inherit'] })
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  return {
    /**
     * One at a time. Whole floats come back as `{ float }`, and a failure as `{ error }`.
     * @param {string} query
     * @returns {Promise<{ rows: unknown[][], ms: number, error?: string }>}
     */
    async run(query, parameters = {}) {
      child.stdin.write(`${JSON.stringify({ query, parameters })}\n`)
      const { value, done } = await answers.next()
      if (done) throw new Error('Neo4j has ended')
      return JSON.parse(value)
    },
    async stop() {
      if (child.kill('SIGKILL')) await once(child, 'close')
      rmSync(folder, { recursive: true, force: true })
    },
  }
}
