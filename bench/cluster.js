import { fileURLToPath } from 'node:url'
import { isDeepStrictEqual, parseArgs } from 'node:util'
import { startSpark } from '../scripts/services/spark.js'
import { checkTarget, printTable, resultOf, spread } from './support/report.js'
import { EDGES, edgeListFile, scaleFor } from './support/rmat.js'
import { runSparkPeer } from './support/spark.js'

// npm run bench -- cluster [--no-peer] [--one-size] [--batches N]
// The churn as a streaming job with a sink, on a standalone cluster of two one-core workers and on one machine. A batch
// is timed from its tick to its commit. GraphX runs on the same cluster, and is charged only for recomputing.

const SIZE = 10_000
const WARM_UPS = 3
const MB = 2 ** 20

const { values: flags } = parseArgs({
  options: {
    'no-peer': { type: 'boolean' },
    'one-size': { type: 'boolean' },
    batches: { type: 'string', default: '12' },
  },
})
const batches = Number(flags.batches)

/**
 * @typedef {{ vertices: number, top: [id: number, rank: number][] }} Answer
 * @typedef {{ supersteps: number, shuffled: number, shardBytes: number }} Cost
 * @typedef {{ loadMs: number, times: number[], costs: Cost[], heldBytes: number, peakBytes: number, answer: Answer }} Run
 */

const cluster = await startSpark({ executorMemory: 4096, light: false })
try {
  Object.assign(process.env, cluster.env)
  await compare(cluster.master)
} finally {
  await cluster.stop()
}

/** @param {string} master */
async function compare(master) {
  const single = await run('local', EDGES)
  const whole = await run(master, EDGES)
  const smallEdges = Math.round(EDGES / 4)
  const small = flags['one-size'] ? undefined : await run(master, smallEdges)
  printTable(`Batches of ${SIZE.toLocaleString('en-US')} changes`, [
    rowOf('one machine', EDGES, single),
    rowOf('cluster', EDGES, whole),
    ...(small ? [rowOf('cluster', smallEdges, small)] : []),
  ])
  checkAgreement('One machine', whole.answer, single.answer, 0.005)
  if (small) {
    const growth = (whole.heldBytes - small.heldBytes) / (EDGES - smallEdges)
    // What the driver holds varies by some 4 MB from run to run.
    checkTarget('bytes that the driver holds for each further edge', growth, { atMost: 1 })
  }
  if (flags['no-peer']) return

  const churned = edgeListFile({ skip: ((WARM_UPS + batches) * SIZE) / 2, scale: scaleFor(EDGES) })
  const peer = await runSparkPeer('GraphX', [churned, 'components', 'ranks', 'components', 'ranks'], { master })
  const [components, ranks] = [peer.times.components, peer.times.ranks].map((times) => Math.min(...times))
  printTable('GraphX recomputing on the cluster, the better of two runs', [
    { 'components, ms': components, 'six iterations of PageRank, ms': ranks },
  ])
  checkAgreement('GraphX', whole.answer, peer.answer, 0.03)
  checkTarget('times faster than GraphX', (components + ranks) / spread(whole.times).mean, { atLeast: 2 })
}

/**
 * @param {string} master
 * @param {number} edges
 * @returns {Promise<Run>}
 */
function run(master, edges) {
  edgeListFile({ edges })
  const script = fileURLToPath(new URL('./support/cluster-run.js', import.meta.url))
  return resultOf(process.execPath, ['--expose-gc', script, master, ...[edges, SIZE, WARM_UPS, batches].map(String)])
}

/**
 * @param {string} where
 * @param {number} edges
 * @param {Run} measured
 */
function rowOf(where, edges, { loadMs, times, costs, heldBytes, peakBytes }) {
  const meanOf = (/** @type {keyof Cost} */ name) => spread(costs.map((cost) => cost[name])).mean
  const onCluster = where === 'cluster'
  return {
    where,
    edges,
    'start and load, s': loadMs / 1000,
    'mean, ms': spread(times).mean,
    'worst, ms': spread(times).worst,
    supersteps: onCluster ? meanOf('supersteps') : '',
    'shuffled, MB': onCluster ? meanOf('shuffled') / MB : '',
    'shards, bytes an edge': onCluster ? meanOf('shardBytes') / edges : '',
    'driver holds, MB': onCluster ? heldBytes / MB : '',
    'driver peak, MB': peakBytes / MB,
  }
}

/**
 * Components must be equal, and the highest ranks within a share of each other.
 * @param {string} name
 * @param {Answer} own
 * @param {Answer} other
 * @param {number} share
 */
function checkAgreement(name, own, other, share) {
  const [{ top, ...counts }, { top: otherTop, ...otherCounts }] = [own, other]
  const isClose = top.every(([, rank], at) => Math.abs(rank / otherTop[at][1] - 1) < share)
  if (isClose && top[0][0] === otherTop[0][0] && isDeepStrictEqual(counts, otherCounts)) return
  throw new Error(`${name} answered ${JSON.stringify(other)}, and the cluster ${JSON.stringify(own)}`)
}
