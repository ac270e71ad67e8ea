import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { cacheFolder, freePort, requireCommand, startServer } from './system.js'

const VERSION = '4.3.0'
/** For JVMs that live briefly and share few cores: they start in half the time. */
const LIGHT_JVM = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC'

/** `SPARK_HOME`, or else the whole Spark that PyPI's pyspark package holds, fetched once. Java is installed too. */
export function installSpark() {
  requireCommand('java', 'default-jre-headless')
  if (process.env.SPARK_HOME) return process.env.SPARK_HOME
  const home = join(cacheFolder('spark'), VERSION)
  if (existsSync(home)) return home
  console.error(`Installing Spark ${VERSION} into ${home}…`)
  const download = mkdtempSync(`${home}-download-`)
  try {
    const flags = ['--quiet', '--no-deps', '--no-compile', '--target', download]
    execFileSync(requireCommand('pip3', 'python3-pip'), ['install', ...flags, `pyspark==${VERSION}`], {
      stdio: ['ignore', 2, 2],
    })
    // Another process may have finished first.
    if (!existsSync(home)) renameSync(join(download, 'pyspark'), home)
  } finally {
    rmSync(download, { recursive: true })
  }
  return home
}

/**
 * A standalone cluster of two workers on loopback. A driver needs `env` in its environment, and then gets an executor of
 * one core on each worker. `applications` is how many drivers there is room for at once. Benchmarks turn `light` off,
 * and get the JVM's full compiler.
 * @param {{ applications?: number, executorMemory?: number, light?: boolean }} [options] Memory is in megabytes.
 */
export async function startSpark({ applications = 1, executorMemory = 1024, light = true } = {}) {
  const home = installSpark()
  const folder = mkdtempSync(join(tmpdir(), 'tidegraph-spark-'))
  const port = await freePort()
  const master = `spark://127.0.0.1:${port}`
  const settings = {
    'spark.cores.max': 2,
    'spark.executor.cores': 1,
    'spark.executor.memory': `${executorMemory}m`,
    'spark.ui.enabled': false,
    ...(light && { 'spark.driver.defaultJavaOptions': LIGHT_JVM, 'spark.executor.defaultJavaOptions': LIGHT_JVM }),
  }
  const lines = Object.entries(settings).map((setting) => `${setting.join(' ')}\n`)
  writeFileSync(join(folder, 'spark-defaults.conf'), lines.join(''))
  const env = { SPARK_HOME: home, SPARK_CONF_DIR: folder, SPARK_LOCAL_IP: '127.0.0.1', SPARK_SCALA_VERSION: '2.13' }

  /** @type {Awaited<ReturnType<typeof startServer>>[]} */
  const daemons = []
  /** @type {(name: string, args: (string | number)[], ready: RegExp) => Promise<unknown>} */
  const startDaemon = async (name, args, ready) => {
    // A daemon's status page cannot be turned off, so it gets any free port on loopback.
    const command = [`org.apache.spark.deploy.${name}`, '--host', '127.0.0.1', '--webui-port', 0, ...args]
    const SPARK_DAEMON_JAVA_OPTS = `${LIGHT_JVM} -Dspark.master.rest.enabled=false`
    const options = { ready, env: { ...env, SPARK_DAEMON_JAVA_OPTS, SPARK_LOCAL_DIRS: folder } }
    daemons.push(await startServer(join(home, 'bin', 'spark-class'), command.map(String), options))
  }
  const stop = async () => {
    // A worker that is asked to stop ends its executors first.
    await Promise.all(daemons.map((daemon) => daemon.stop('SIGTERM')))
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
  }
  try {
    await startDaemon('master.Master', ['--port', port], /elected leader/)
    const room = ['--cores', applications, '--memory', `${applications * executorMemory}m`]
    /** @param {string} name */
    const startWorker = (name) =>
      startDaemon('worker.Worker', [...room, '--work-dir', join(folder, name), master], /Successfully registered/)
    await Promise.all(['worker-1', 'worker-2'].map(startWorker))
  } catch (error) {
    await stop()
    throw error
  }
  return { master, env, folder, stop }
}

/**
 * The ids of the executors whose command line holds `mark`, and of their Node workers. A cluster's `master` is no such
 * mark, but its `folder` is.
 * @param {string} mark
 */
export function sparkProcesses(mark) {
  const table = execFileSync(requireCommand('ps', 'procps'), ['-Aww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' })
  const all = table.split('\n').map((line) => {
    const [pid, parent] = line.trim().split(/\s+/, 2).map(Number)
    return { pid, parent, line }
  })
  const executors = all
    .filter(({ line }) => line.includes('ExecutorBackend') && line.includes(mark))
    .map(({ pid }) => pid)
  const workers = all.filter(({ parent, line }) => executors.includes(parent) && line.includes('worker.mjs'))
  return { executors, nodeWorkers: workers.map(({ pid }) => pid) }
}
