// What a checkpoint costs a batch, and what it saves a restart. `npm run bench -- checkpoint [batches|recovery]`
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { startKafka } from '../scripts/services/kafka.js'
import { startLocalRedis } from '../scripts/services/redis.js'
import { topicOfFile } from './support/kafka.js'
import { checkTarget, printTable, resultOfScript, spread } from './support/report.js'
import { EDGES, edgeListFile } from './support/rmat.js'

const JOBS = new URL('./support/checkpoint-jobs.js', import.meta.url)
const LOAD_BATCHES = 4
const BATCHES_A_TURN = 20
const MOST_BATCHES = 100_000
const TURNS = Math.ceil(Number(process.env.BENCH_BATCHES ?? 400) / BATCHES_A_TURN)

/** @typedef {import('./support/checkpoint-jobs.js').Order} Order */
/** @typedef {import('./support/checkpoint-jobs.js').TimedBatch} TimedBatch */

/**
 * How many milliseconds a job takes to have the whole graph.
 * @param {Order} order
 * @returns {Promise<number>}
 */
async function timeJob(order) {
  const { ms, edges } = await resultOfScript(JOBS, [JSON.stringify(order)])
  if (edges !== EDGES) throw new Error(`The graph has ${edges} edges, not ${EDGES}`)
  return ms
}

/**
 * A job that runs batches only when it is told to.
 * @param {Order} order
 */
function startJobInTurns(order) {
  const child = spawn(process.execPath, [fileURLToPath(JOBS), JSON.stringify(order)], {
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  const exited = once(child, 'exit')
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  return {
    /**
     * @param {number} batches
     * @returns {Promise<TimedBatch[]>}
     */
    async run(batches) {
      child.stdin.write(Uint8Array.of(batches))
      return JSON.parse((await lines.next()).value)
    },
    async crash() {
      child.kill('SIGKILL')
      await exited
    },
  }
}

/** @param {TimedBatch[]} batches */
function holdsWholeSnapshot(batches) {
  return /01+0/.test(batches.map(({ inSnapshot }) => Number(inSnapshot)).join(''))
}

/**
 * The jobs take turns, so that a machine whose speed drifts treats them alike.
 * @param {Record<string, string>} stores
 */
async function measureBatches(stores) {
  const script = join(folder, 'script.txt')
  const load = `${EDGES / LOAD_BATCHES} 0\n`.repeat(LOAD_BATCHES)
  writeFileSync(script, load + '500 500\n'.repeat(MOST_BATCHES))
  const jobs = Object.entries({ none: undefined, ...stores }).map(([store, checkpoint]) => ({
    store,
    checkpoint,
    batches: /** @type {TimedBatch[]} */ ([]),
    ...startJobInTurns({ script, checkpoint }),
  }))
  await Promise.all(jobs.map((job) => job.run(LOAD_BATCHES + BATCHES_A_TURN)))
  const lacksSnapshot = () => jobs.some(({ checkpoint, batches }) => checkpoint && !holdsWholeSnapshot(batches))
  for (let turn = 0; turn < TURNS || lacksSnapshot(); turn++) {
    for (const job of jobs) job.batches.push(...(await job.run(BATCHES_A_TURN)))
  }
  await Promise.all(jobs.map((job) => job.crash()))

  const rows = []
  for (const { store, checkpoint, batches } of jobs) {
    const inSnapshot = batches.filter((batch) => batch.inSnapshot).map(({ ms }) => ms)
    rows.push({
      checkpoint: store,
      ...spread(batches.map(({ ms }) => ms)),
      'batches in a snapshot': inSnapshot.length,
      'worst of those': Math.max(0, ...inSnapshot),
      'recovery after a kill': checkpoint ? await timeJob({ script, checkpoint, resumeOnly: true }) : 0,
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
  return new Map(rows.map((row) => [row.checkpoint, row['recovery after a kill']]))
}

/**
 * @param {Record<string, string>} stores
 * @param {Map<string, number>} [afterChurn] Recoveries that had small batches to replay
 */
async function measureRecovery(stores, afterChurn) {
  const kafka = await startKafka()
  try {
    const broker = kafka.address
    const topic = await topicOfFile(broker, { file: edgeListFile(), lines: EDGES })
    const rows = []
    for (const [store, checkpoint] of Object.entries(stores)) {
      const reading = await timeJob({ broker, topic, checkpoint })
      rows.push({
        checkpoint: store,
        reading,
        recovery: await timeJob({ broker, topic, checkpoint, resumeOnly: true }),
      })
    }
    // Last, so that the broker is warm, and with no checkpoint to write: the quickest way to read the topic again.
    const again = await timeJob({ broker, topic })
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
