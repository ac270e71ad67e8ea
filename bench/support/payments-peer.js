import { existsSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { cacheFolder } from '../../scripts/services/system.js'
import { accountId, DAY, payments } from './payments.js'
import { pythonWith } from './python.js'
import { resultOf, spread } from './report.js'

/**
 * The milliseconds that NetworKit takes for the components and weighted ranks of the last seven days. It fails unless
 * NetworKit finds what the job found.
 * @param {number} count
 * @param {import('tidegraph').BatchSummary} summary
 * @param {string[]} top The highest ranks, as ids and scores in turn.
 * @param {number} rounds
 */
export async function recomputeWindow(count, summary, top, rounds) {
  const script = fileURLToPath(new URL('../peers/network_kit.py', import.meta.url))
  const { times, answer } = await resultOf(pythonWith('networkit', '11.3'), [
    script,
    'weighted',
    windowFile(count),
    String(rounds),
  ])
  for (const name of /** @type {const} */ (['edges', 'vertices', 'components', 'largest'])) {
    if (answer[name] !== summary[name]) throw new Error(`NetworKit finds ${name} ${answer[name]}, not ${summary[name]}`)
  }
  for (const [account, rank] of answer.top.slice(0, 5)) {
    const ours = Number(top[top.findIndex((id) => id.endsWith(accountId(account))) + 1])
    if (!(Math.abs(ours / rank - 1) < 0.02)) throw new Error(`NetworKit ranks an account ${rank}, not ${ours}`)
  }
  return spread(times.components).mean + spread(times.ranks).mean
}

/**
 * Source, target and amount of each payment in the window, as doubles.
 * @param {number} count
 */
function windowFile(count) {
  const path = join(cacheFolder('bench'), `payments-window-${count}.bin`)
  if (existsSync(path)) return path
  const [times, edges] = [new Float64Array(count), new Float64Array(3 * count)]
  for (const { at, time, from, to, amount } of payments(count)) {
    if (at === count) break
    times[at] = time
    edges.set([from, to, amount], 3 * at)
  }
  writeFileSync(`${path}.new`, edges.subarray(3 * times.findIndex((time) => time > times[count - 1] - 7 * DAY)))
  renameSync(`${path}.new`, path)
  return path
}
