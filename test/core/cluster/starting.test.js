import { once } from 'node:events'
import { mkdirSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { Context } from 'tidegraph'
import { afterEach, expect, test, vi } from 'vitest'
import { admitOne } from '#dist/core/cluster/bridge.js'
import { ModuleFiles } from '#dist/core/cluster/module-files.js'
import { freePort } from '../../../scripts/services/system.js'
import { failureOf, temporaryContext } from '../../support/contexts.js'
import { temporaryFolder } from '../../support/files.js'

afterEach(() => vi.unstubAllEnvs())

/** A folder that has the names of a Spark and a Java, and nothing that runs. */
function lookalike(version) {
  const folder = temporaryFolder()
  for (const name of ['jars', 'bin']) mkdirSync(join(folder, name))
  for (const name of [`jars/spark-core_2.13-${version}.jar`, 'bin/spark-submit', 'bin/java']) {
    writeFileSync(join(folder, name), '', { mode: 0o755 })
  }
  return folder
}

test.each([
  ['no SPARK_HOME', () => ['', ''], 'SPARK_NOT_FOUND', /needs Spark on this machine too: set SPARK_HOME/],
  ['a wrong SPARK_HOME', () => [temporaryFolder(), ''], 'SPARK_NOT_FOUND', /holds no Spark: set SPARK_HOME/],
  ['an old Spark', () => [lookalike('3.5.1'), ''], 'SPARK_NOT_FOUND', /holds Spark 3\.5\.1/],
  ['no Java', () => [lookalike('4.3.0'), temporaryFolder()], 'JAVA_NOT_FOUND', /Java 17 .* none in JAVA_HOME/],
  ['no master', () => [lookalike('4.3.0'), lookalike('')], 'SPARK_UNAVAILABLE', /cannot be reached \(ECONNREFUSED\)/],
])('%s gets one clear message', async (_, homes, code, message) => {
  const [spark, java] = homes()
  vi.stubEnv('SPARK_HOME', spark).stubEnv('JAVA_HOME', java)
  const sc = temporaryContext({ master: `spark://127.0.0.1:${await freePort()}` })
  expect(await failureOf(sc.range(0, 1).count())).toMatchObject({ code, message: expect.stringMatching(message) })
})

test('masters and settings are checked before anything starts', () => {
  for (const master of ['yarn', 'k8s://https://127.0.0.1:6443', 'spark://a:7077,b:7077']) {
    expect(temporaryContext({ master, sparkConf: { 'spark.cores.max': '12' } }).defaultParallelism).toBe(12)
  }
  expect(() => new Context({ master: 'spark://host' })).toThrow('or spark://host:port')
  expect(() => new Context({ sparkConf: { 'executor.memory': '1g' } })).toThrow('starts with "spark."')
})

test('only the connection that knows the secret is admitted', async () => {
  const admitted = []
  const server = admitOne(Buffer.from('secret'), (socket) => socket.on('data', (text) => admitted.push(String(text))))
  await once(server, 'listening')
  const say = (text) => once(connect(server.address().port, '127.0.0.1').end(text).resume(), 'close')
  for (const text of ['wrong!hello', 'sec', 'secrethello']) await say(text)
  expect([admitted, server.listening]).toEqual([['hello'], false])
})

test("workers are sent this package's dependencies, but no hidden file and no database engine", () => {
  const names = new ModuleFiles()
    .take()
    .filter((_, index) => index % 2 === 0)
    .map(String)
  expect(names).toContainEqual(expect.stringMatching(/node_modules\/kafkajs\/index\.js$/))
  expect(names.filter((name) => /\/\.[^/]*$|@duckdb|\.d\.ts$/.test(name))).toEqual([])
})
