// The jobs that bench/checkpoint.js measures. Each runs in a process of its own and prints one line of JSON.
import { writeSync } from 'node:fs'
import { StreamingContext } from 'tidegraph'
import { RmatStream } from './rmat.js'

/** @typedef {{ script?: string, broker?: string, checkpoint?: string, resumeOnly?: boolean }} Order */

/** @type {Order} */
const { script, broker = '', checkpoint, resumeOnly } = JSON.parse(process.argv[2])
const [added, oldest] = [new RmatStream(), new RmatStream()]

/**
 * @param {RmatStream} stream
 * @param {number} count
 * @param {'add' | 'remove'} op
 */
function next(stream, count, op) {
  const [src, dst] = [new Int32Array(count), new Int32Array(count)]
  stream.fill(src, dst, count)
  return Array.from(src, (from, row) => ({ op, src: from, dst: dst[row] }))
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

/** @type {{ ms: number, inSnapshot: boolean }[]} */
const batches = []
const snapshots = { begun: 0, finished: 0 }
/** @param {string} message */
function debug(message) {
  if (message.startsWith('Began a snapshot')) snapshots.begun++
  if (message.startsWith('Finished a snapshot')) snapshots.finished++
}

const logger = { debug, info() {}, warn() {}, error: console.error }
// Left to itself, the job would go over a thousand small batches between snapshots. These count against the mean.
const snapshotEvery = script && '5s'
const ssc = new StreamingContext({
  checkpoint: checkpoint ? { uri: checkpoint, snapshotEvery } : undefined,
  logger,
  maxBatch: script ? 1 : undefined,
  untilIdle: !script,
})
const graph = script
  ? ssc.textFileStream(script).flatMap(changesOf).toGraph()
  : ssc.kafkaStream({ brokers: [broker], topics: ['edges'] }).toGraph()
graph.foreachBatch(() => {})

const start = performance.now()
let [lastCommit, finishedBefore] = [start, 0]
ssc.batches$.subscribe(() => {
  const now = performance.now()
  batches.push({ ms: now - lastCommit, inSnapshot: snapshots.begun > finishedBefore })
  lastCommit = now
  finishedBefore = snapshots.finished
})
await ssc.start()
if (!resumeOnly) await ssc.awaitTermination()
const ms = (resumeOnly ? performance.now() : lastCommit) - start
const { edges } = await graph.read((view) => view.summary)
writeSync(1, `${JSON.stringify({ ms, edges, batches })}\n`)
process.exit(0)
