import { spawnSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { inject } from 'vitest'
import { sparkProcesses } from '../../scripts/services/spark.js'

/**
 * A place on the tests' Spark cluster, for one context or job: two executors of one core. What a driver needs in its
 * environment is set in this process, and so in those it starts. With `sparkConf` passed on, `processes()` gives the ids
 * of that driver's own `executors` and `nodeWorkers`, to kill or to wait for.
 */
export async function sharedCluster() {
  const response = await fetch(inject('sharedClusterUrl'))
  if (!response.ok) throw new Error(await response.text())
  const { master, env } = await response.json()
  Object.assign(process.env, env)
  const mark = `-Dtest=${randomUUID()}`
  return { master, env, sparkConf: { 'spark.executor.extraJavaOptions': mark }, processes: () => sparkProcesses(mark) }
}

/** A process that has ended is not running, even if nothing has collected it yet. */
export function isRunning(pid) {
  return /^\s*[^\sZ]/.test(spawnSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).stdout)
}
