import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { installSpark } from '../../scripts/services/spark.js'
import { cacheFolder, requireCommand } from '../../scripts/services/system.js'
import { resultOf } from './report.js'

/**
 * Compiles `bench/peers/NAME.scala` with Spark's own compiler, once for each version of the source.
 * @param {string} name
 * @param {string[]} [jars]
 */
function compileSparkPeer(name, jars = []) {
  const source = fileURLToPath(new URL(`../peers/${name}.scala`, import.meta.url))
  const digest = createHash('sha256').update(readFileSync(source)).digest('hex').slice(0, 12)
  const jar = join(cacheFolder('bench'), `${name}-${digest}.jar`)
  if (!existsSync(jar)) {
    const classPath = [join(installSpark(), 'jars', '*'), ...jars].join(':')
    const args = ['-cp', classPath, 'scala.tools.nsc.Main', '-usejavacp', '-d', jar, source]
    execFileSync(requireCommand('java', 'default-jre-headless'), ['-XX:TieredStopAtLevel=1', ...args], {
      stdio: ['ignore', 2, 2],
    })
  }
  return jar
}

/**
 * Runs the object NAME of `bench/peers/NAME.scala` on two cores or on the cluster at `master`, and parses the last line it prints as JSON.
 * @param {string} name
 * @param {string[]} args
 * @param {{ jars?: string[], master?: string, sparkConf?: Record<string, string> }} [options]
 */
export function runSparkPeer(name, args, { jars = [], master = 'local[2]', sparkConf = {} } = {}) {
  const home = installSpark()
  const settings = ['--master', master, '--driver-memory', '12g', '--conf', 'spark.ui.enabled=false']
  for (const setting of Object.entries(sparkConf)) settings.push('--conf', setting.join('='))
  if (jars.length > 0) settings.push('--jars', jars.join(','))
  const env = { SPARK_HOME: home, SPARK_LOCAL_IP: '127.0.0.1', SPARK_SCALA_VERSION: '2.13' }
  const program = ['--class', name, compileSparkPeer(name, jars), ...args]
  return resultOf(join(home, 'bin', 'spark-submit'), [...settings, ...program], env)
}
