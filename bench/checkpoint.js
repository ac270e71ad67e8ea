// What a checkpoint costs a batch, and what it saves a restart. `npm run bench -- checkpoint [batches|recovery]`
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { startLocalKafka } from '../scripts/services/kafka.js'
import { startLocalRedis } from '../scripts/services/redis.js'
import { requireCommand } from '../scripts/services/system.js'
import { checkTarget, printTable, resultOfScript, spread } from './support/report.js'
import { EDGES, edgeListFile } from './support/rmat.js'

const LOAD_BATCHES = 4
const WARM_UP_BATCHES = 20
const BATCHES = Number(process.env.BENCH_BATCHES ?? 300)

/**
 * @param {import('./support/checkpoint-jobs.js').Order} order
 * @returns {Promise<{ ms: number, edges: number, batches: { ms: number, inSnapshot: boolean }[] }>}
 */
async function runJob(order) {
  const result = await resultOfScript(new URL('./support/checkpoint-jobs.js', import.meta.url), [JSON.stringify(order)])
  if (result.edges !== EDGES) throw new Error(`The graph has ${result.edges} edges, not ${EDGES}`)
  return result
}

/** @param {Record<string, string>} stores */
async function measureBatches(stores) {
  const script = join(folder, 'script.txt')
  writeFileSync(
    script,
    `${EDGES / LOAD_BATCHES} 0\n`.repeat(LOAD_BATCHES) + '500 500\n'.repeat(WARM_UP_BATCHES + BATCHES),
  )
  const rows = []
  for (const [store, checkpoint] of [['none', undefined], ...Object.entries(stores)]) {
    const batches = (await runJob({ script, checkpoint })).batches.slice(-BATCHES)
    const inSnapshot = batches.filter((batch) => batch.inSnapshot).map(({ ms }) => ms)
    if (checkpoint && inSnapshot.length === 0) throw new Error('No snapshot was taken: raise BENCH_BATCHES')
    rows.push({
      checkpoint: String(store),
      ...spread(batches.map(({ ms }) => ms)),
      'batches in a snapshot': inSnapshot.length,
      'worst of those': Math.max(0, ...inSnapshot),
      'recovery after them': checkpoint ? (await runJob({ script, checkpoint, resumeOnly: true })).ms : 0,
    })
  }
  printTable('Milliseconds a batch of 1,000 changes, under a constant backlog', rows)
  for (const row of rows.slice(1)) {
    checkTarget(`mean batch over that without a checkpoint, ${row.checkpoint}`, row.mean / rows[0].mean, {
      atMost: 1.2,
    })
    checkTarget(`worst batch in a snapshot over the mean, ${row.checkpoint}`, row['worst of those'] / row.mean, {
      atMost: 3,
    })
  }
  return new Map(rows.map((row) => [row.checkpoint, row['recovery after them']]))
}

/**
 * @param {Record<string, string>} stores
 * @param {Map<string, number>} [afterChurn] Recoveries that had small batches to replay
 */
async function measureRecovery(stores, afterChurn) {
  const kafka = await startLocalKafka({ settings: { 'num.partitions': 4 } })
  try {
    const broker = kafka.address
    await promisify(execFile)(requireCommand('kcat', 'kcat'), ['-P', '-b', broker, '-t', 'edges', '-l', edgeListFile()])
    const rows = []
    for (const [store, checkpoint] of Object.entries(stores)) {
      const reading = (await runJob({ broker, checkpoint })).ms
      rows.push({ checkpoint: store, reading, recovery: (await runJob({ broker, checkpoint, resumeOnly: true })).ms })
    }
    // Last, so that the broker is warm, and with no checkpoint to write: the quickest way to read the topic again.
    const again = (await runJob({ broker })).ms
    printTable('Milliseconds to a current graph', [{ checkpoint: 'none', reading: again, recovery: '' }, ...rows])
    for (const { checkpoint, recovery } of rows) {
      const slowest = Math.max(recovery, afterChurn?.get(checkpoint) ?? 0)
      checkTarget(`reading the topic again over the slower recovery, ${checkpoint}`, again / slowest, { atLeast: 3 })
    }
  } finally {
    await kafka.stop()
  }
}

const part = process.argv[2]
const folder = mkdtempSync(join(tmpdir(), 'tidegraph-bench-'))
const redis = await startLocalRedis({ args: ['--appendonly', 'yes'] })
/** @param {number} number */
const freshStores = (number) => ({ folder: join(folder, String(number)), redis: `${redis.url}/${number}` })
try {
  const afterChurn = part === 'recovery' ? undefined : await measureBatches(freshStores(1))
  if (part !== 'batches') await measureRecovery(freshStores(2), afterChurn)
} finally {
  await redis.stop()
  rmSync(folder, { recursive: true, force: true })
}
