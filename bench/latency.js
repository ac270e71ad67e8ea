// From producing an edge to seeing it in Redis, at 10,000 edges a second and a 100 ms interval, with a checkpoint.
import { spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { Redis } from 'ioredis'
import { KafkaProducer } from '#dist/clients/kafka/producer.js'
import { startKafka } from '../scripts/services/kafka.js'
import { startRedis } from '../scripts/services/redis.js'
import { topicOfFile } from './support/kafka.js'
import { checkTarget, figure, printTable, spread } from './support/report.js'
import { EDGES, edgeListFile, RmatStream } from './support/rmat.js'

const INTERVAL = 100
/** Edges are produced in lots, one every so many milliseconds. */
const LOT = { edges: 200, every: 20, count: 1000, warmUp: 200 }

const [kafka, server] = await Promise.all([startKafka(), startRedis()])
const topic = await topicOfFile(kafka.address, { file: edgeListFile(), lines: EDGES })
const live = `bench-live-${randomUUID()}`
const producer = await KafkaProducer.open({ brokers: [kafka.address], topic: live, partitions: 1 })
const redis = new Redis(server.url)
const command = [
  fileURLToPath(new URL('../dist/cli/main.js', import.meta.url)),
  'run',
  `kafka://${kafka.address}/${topic},${live}`,
]
const flags = ['--sink', server.url, '--checkpoint', server.url, '--batch-interval', String(INTERVAL), '--json']
const job = spawn(process.execPath, [...command, ...flags], { stdio: ['ignore', 'ignore', 'inherit'] })

async function summary() {
  if (job.exitCode !== null) throw new Error('The job has stopped')
  return JSON.parse((await redis.get('tidegraph:{default}:summary')) ?? '{}')
}

/** @type {number[]} */
const producedAt = []

async function produce() {
  const stream = new RmatStream()
  const [src, dst] = [new Int32Array(LOT.edges), new Int32Array(LOT.edges)]
  for (let skipped = 0; skipped < EDGES; skipped += LOT.edges) stream.fill(src, dst, LOT.edges)
  for (let lot = 0, start = performance.now(); lot < LOT.count; lot++) {
    await sleep(start + lot * LOT.every - performance.now())
    stream.fill(src, dst, LOT.edges)
    producedAt.push(performance.now())
    await producer.send(Array.from(src, (from, row) => ({ value: `${from} ${dst[row]}` })))
    await producer.flush()
  }
}

/** A lot is visible once a whole batch in Redis counts its edges. */
async function watch() {
  /** @type {number[]} */
  const latencies = []
  while (latencies.length < LOT.count) {
    const visible = Math.floor(((await summary()).edges - EDGES) / LOT.edges)
    while (latencies.length < visible) latencies.push(performance.now() - producedAt[latencies.length])
    await sleep(3)
  }
  return spread(latencies.slice(LOT.warmUp))
}

/** What each phase took in the latest batches, as the job itself recorded it in Redis. */
async function phases() {
  const count = Math.floor(((LOT.count - LOT.warmUp) * LOT.every) / INTERVAL / 2)
  const entries = await redis.xrevrange('tidegraph:{default}:batches', '+', '-', 'COUNT', count)
  const times = entries.map(([, fields]) => JSON.parse(fields[fields.indexOf('json') + 1]).ms)
  return Object.keys(times[0]).map((phase) => ({ phase, ...spread(times.map((ms) => ms[phase])) }))
}

try {
  while ((await summary()).edges !== EDGES) await sleep(200)
  const [latency] = await Promise.all([watch(), produce()])
  printTable(`Milliseconds from produce to Redis, on ${figure(EDGES)} edges`, [latency])
  printTable('Milliseconds a batch', await phases())
  checkTarget('99th percentile, in intervals', latency.p99 / INTERVAL, { atMost: 2 })
} finally {
  if (job.kill('SIGKILL')) await once(job, 'close')
  redis.disconnect()
  await producer.close()
  await Promise.all([kafka.stop(), server.stop()])
}
