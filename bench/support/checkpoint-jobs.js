// The jobs that bench/checkpoint.js measures. Each runs in a process of its own and prints JSON.
import { readSync, writeSync } from 'node:fs'
import { StreamingContext } from 'tidegraph'
import { RmatStream } from './rmat.js'

/** @typedef {{ script?: string, broker?: string, topic?: string, checkpoint?: string, resumeOnly?: boolean }} Order */

/** @typedef {{ ms: number, inSnapshot: boolean }} TimedBatch */

/** @type {Order} */
const { script, broker = '', topic = '', checkpoint, resumeOnly } = JSON.parse(process.argv[2])
const [added, oldest] = [new RmatStream(), new RmatStream()]

/**
 * @param {RmatStream} stream
 * @param {number} count
 * @param {'add' | 'remove'} op
 */
function next(stream, count, op) {
  const [src, dst] = [new Int32Array(count), new Int32Array(count)]
  stream.fill(src, dst, count)
  const changes = []
  for (let row = 0; row < count; row++) changes.push({ op, src: src[row], dst: dst[row] })
  return changes
}

/**
 * A line of the script is one batch: how many edges to add, and how many of the oldest to remove. That keeps the job
 * under a backlog, with no idle time for a snapshot to hide in, while the size of its batches changes.
 * @param {string} line
 */
function changesOf(line) {
  const [adds, removals] = line.split(' ').map(Number)
  return next(added, adds, 'add').concat(next(oldest, removals, 'remove'))
}

const snapshots = { begun: 0, finished: 0 }
/** @param {string} message */
function debug(message) {
  if (message.startsWith('Began a snapshot')) snapshots.begun++
  if (message.startsWith('Finished a snapshot')) snapshots.finished++
}

const logger = { debug, info() {}, warn() {}, error: console.error }
// Left to itself, the job would go over a thousand small batches between snapshots. These count against the mean.
const snapshotEvery = script && '30s'
const ssc = new StreamingContext({
  checkpoint: checkpoint ? { uri: checkpoint, snapshotEvery } : undefined,
  logger,
  maxBatch: script ? 1 : undefined,
  untilIdle: !script,
})
const graph = script
  ? ssc.textFileStream(script).flatMap(changesOf).toGraph()
  : ssc.kafkaStream({ brokers: [broker], topics: [topic] }).toGraph()
graph.foreachBatch(() => {})

/** Blocks until standard input gives a byte, which is how many batches to run. */
function waitForTurn() {
  const byte = Buffer.alloc(1)
  if (readSync(0, byte) === 0) process.exit(1)
  return byte[0]
}

/** Times each batch from the commit before it to its own. */
function runInTurns() {
  /** @type {TimedBatch[]} */
  const batches = []
  let wanted = waitForTurn()
  let [since, finishedBefore] = [performance.now(), 0]
  ssc.batches$.subscribe(() => {
    batches.push({ ms: performance.now() - since, inSnapshot: snapshots.begun > finishedBefore })
    if (batches.length === wanted) {
      writeSync(1, `${JSON.stringify(batches.splice(0))}\n`)
      wanted = waitForTurn()
    }
    since = performance.now()
    finishedBefore = snapshots.finished
  })
  return ssc.start()
}

async function timeToWholeGraph() {
  const start = performance.now()
  let lastCommit = 0
  ssc.batches$.subscribe(() => {
    lastCommit = performance.now()
  })
  await ssc.start()
  const startedAt = performance.now()
  if (!resumeOnly) await ssc.awaitTermination()
  const { edges } = await graph.read((view) => view.summary)
  writeSync(1, `${JSON.stringify({ ms: (resumeOnly ? startedAt : lastCommit) - start, edges })}\n`)
  process.exit(0)
}

await (script && !resumeOnly ? runInTurns() : timeToWholeGraph())
