// The job that users run: JSON payments from Kafka into a weighted 7-day graph, with a Redis sink and checkpoint.
//   npm run bench -- payments [plain] [nested] [map] [model] [standing] [large]
// BENCH_PAYMENTS sets the number of records (5,000,000), and BENCH_RUNS of how many runs the median is taken (3).
import { randomUUID } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { readStatus } from '#dist/checkpoint/inspect.js'
import { KafkaProducer } from '#dist/clients/kafka/producer.js'
import { startKafka } from '../scripts/services/kafka.js'
import { startLocalRedis } from '../scripts/services/redis.js'
import { cacheFolder } from '../scripts/services/system.js'
import { topicOfRecords } from './support/kafka.js'
import { accountId, payments, SHAPES } from './support/payments.js'
import { WatchedJob } from './support/payments-job.js'
import { recomputeWindow } from './support/payments-peer.js'
import { checkPlanted, QUERIES } from './support/queries.js'
import { checkTarget, figure, median, printTable, resultOfScript } from './support/report.js'

const COUNT = Number(process.env.BENCH_PAYMENTS ?? 5_000_000)
const RUNS = Number(process.env.BENCH_RUNS ?? 3)
const BATCH = 500
const LEAST_BATCHES = 100
const MOST_BATCHES = 3000

/** @param {string} path */
const pathOf = (path) => fileURLToPath(new URL(path, import.meta.url))

/** @param {string[]} flags */
const command =
  (...flags) =>
  /** @type {Variant['args']} */
  (broker, topics, redis) => [
    ...[pathOf('../dist/cli/main.js'), 'run', `kafka://${broker}/${topics}`, '--window', '7d', ...flags],
    ...['--weighted', '--sink', redis, '--checkpoint', redis, '--batch-interval', '100ms'],
  ]

/** @param {keyof typeof QUERIES} name */
function standing(name) {
  const path = join(cacheFolder('bench'), `${name}.cypher`)
  writeFileSync(path, QUERIES[name])
  return ['--standing', path]
}

const AMOUNT = ['--weight-field', 'amount']

/**
 * @typedef {object} Variant
 * @property {string} title
 * @property {keyof typeof SHAPES} shape
 * @property {number} count
 * @property {(broker: string, topics: string, redis: string) => string[]} args Node's arguments.
 * @property {number} [target] How many times the rate of kafkajs.
 */

/** @type {Record<string, Variant>} */
const VARIANTS = {
  plain: { title: 'as they are', shape: 'plain', count: COUNT, args: command(...AMOUNT), target: 1.5 },
  nested: {
    title: 'prefixed ids, nesting, text amounts',
    shape: 'nested',
    count: COUNT,
    args: command(...AMOUNT, '--src-field', 'payer.id', '--dst-field', 'payee.id'),
    target: 0.8,
  },
  map: {
    title: "through a user's map",
    shape: 'plain',
    count: COUNT,
    args: (...place) => [pathOf('support/payments-map.js'), ...place],
    target: 0.5,
  },
  model: {
    title: 'with a model of PAID and USES',
    shape: 'plain',
    count: COUNT,
    args: command('--model', pathOf('support/payments-model.json')),
  },
  standing: {
    title: 'with the cycle and fan-in queries',
    shape: 'plain',
    count: COUNT,
    args: command(...AMOUNT, ...standing('cycles'), ...standing('fan-in')),
  },
  large: { title: 'ten times as many', shape: 'plain', count: 10 * COUNT, args: command(...AMOUNT) },
}

const names = process.argv.length > 2 ? process.argv.slice(2) : ['plain', 'nested', 'map', 'model', 'standing']
if (!names.every((name) => Object.hasOwn(VARIANTS, name))) {
  console.error(`Usage: npm run bench -- payments [${Object.keys(VARIANTS).join('] [')}]`)
  process.exit(2)
}

/**
 * The next payments of a stream as Kafka records, keyed by payer.
 * @param {ReturnType<typeof payments>} stream
 * @param {Variant} variant
 * @param {number} count
 */
function* records(stream, { shape }, count) {
  for (let left = count; left > 0; left--) {
    const { value } = stream.next()
    yield { key: accountId(value.from), value: JSON.stringify(SHAPES[shape](value)) }
  }
}

/**
 * Catches up, takes steady batches if asked, is killed, and restarts. Each run has a Redis of its own.
 * @param {Variant} variant
 * @param {string} history The topic with the backlog.
 * @param {boolean} takesBatches
 */
async function run(variant, history, takesBatches) {
  const stream = payments(variant.count)
  for (let skipped = 0; skipped < variant.count; skipped++) stream.next()
  const topic = `bench-live-${randomUUID()}`
  const producer = await KafkaProducer.open({ brokers: [kafka.address], topic, partitions: 4 })
  /** @param {WatchedJob} job */
  const nextBatch = async (job) => {
    await producer.send(records(stream, variant, BATCH))
    await producer.flush()
    return job.batchesOf(BATCH)
  }
  const redis = await startLocalRedis()
  const args = variant.args(kafka.address, `${history},${topic}`, redis.url)
  let start = performance.now()
  let job = new WatchedJob(args, redis.url)
  try {
    const backlog = await job.batchesOf(variant.count)
    const ms = performance.now() - start
    const caughtUp = /** @type {import('tidegraph').BatchSummary} */ (backlog.at(-1))
    const top = await job.topRanks(10)
    const matches = await job.matches()

    const steady = []
    const spansSnapshot = async () => ((await readStatus(redis.url, 'default'))?.snapshot?.batch ?? 0) >= caughtUp.batch
    while (takesBatches) {
      if (steady.length >= MOST_BATCHES) throw new Error(`No snapshot was taken in ${MOST_BATCHES} batches`)
      for (let batch = 0; batch < LEAST_BATCHES; batch++) steady.push(await nextBatch(job))
      if (await spansSnapshot()) break
    }
    const { peakBytes } = job
    await job.kill()

    start = performance.now()
    job = new WatchedJob(args, redis.url)
    await job.skipHistory()
    const { edges = 0 } = (await nextBatch(job))[0]
    if (Math.abs(edges - (caughtUp.edges ?? 0)) > BATCH) throw new Error(`After a restart there are ${edges} edges`)
    const restart = { ms: performance.now() - start, peakBytes: job.peakBytes }
    return { ms, backlog, caughtUp, top, matches, steady, peakBytes, restart, redisBytes: await job.redisPeakBytes() }
  } finally {
    await job.kill()
    await Promise.all([redis.stop(), producer.close()])
  }
}

/** @param {string} name */
async function measure(name) {
  const variant = VARIANTS[name]
  const { count, shape } = variant
  const content = {
    topic: `bench-payments-${shape}-${count}`,
    count,
    records: records(payments(count), variant, count),
  }
  const topic = await topicOfRecords(kafka.address, content)
  /** @type {(Awaited<ReturnType<typeof run>> & Record<'edges' | 'peerMs' | 'recomputingMs', number>)[]} */
  const runs = []
  for (let round = 0; round < RUNS; round++) {
    const peerArgs = ['kafkajs-json', kafka.address, topic, String(count)]
    const peer = variant.target && (await resultOfScript(new URL('support/catch-up-run.js', import.meta.url), peerArgs))
    const ours = await run(variant, topic, name === 'plain')
    if (name === 'standing') console.log(`All ${checkPlanted(count, ours.matches)} planted patterns were added`)
    // Its answer checks every graph of payments alone, and its time matters only beside steady batches.
    const recomputingMs =
      name === 'plain' || (round === 0 && name !== 'model')
        ? await recomputeWindow(count, ours.caughtUp, ours.top, name === 'plain' ? 3 : 1)
        : Number.NaN
    runs.push({ ...ours, edges: ours.caughtUp.edges ?? 0, peerMs: peer?.ms ?? Number.NaN, recomputingMs })
  }
  /** @param {(run: (typeof runs)[number]) => number} figureOf */
  const typical = (figureOf) => median(runs.map(figureOf))
  return { name, ...variant, caughtUp: runs[0].caughtUp, typical }
}

const PHASES = /** @type {const} */ (['apply', 'components', 'ranks', 'sinks', 'checkpoint', 'total'])

/**
 * @param {import('tidegraph').BatchSummary[]} batches
 * @param {(typeof PHASES)[number]} phase
 */
const timeIn = (batches, phase) => batches.reduce((sum, { ms }) => sum + ms[phase], 0)

/**
 * Under the model: one for the payment, and one for its device if that is known.
 * @param {number} count
 */
function edgesAPayment(count) {
  const stream = payments(count)
  let edges = 0
  for (let left = count; left > 0; left--) edges += stream.next().value.device === 'unknown' ? 1 : 2
  return edges / count
}

/** @param {Awaited<ReturnType<typeof measure>>[]} results */
function report(results) {
  const { edges = 0, vertices = 0 } = results[0].caughtUp
  printTable(
    `Catching up on ${figure(results[0].count)} payments: ${figure(edges)} edges and ${figure(vertices)} vertices stay`,
    results.map(({ title, count, typical }) => ({
      payments: title,
      'records a second': typical(({ ms }) => (1000 * count) / ms),
      'kafkajs with JSON.parse': typical(({ peerMs }) => (1000 * count) / peerMs),
      'peak bytes an edge': typical(({ peakBytes, edges }) => peakBytes / edges),
      'in a restart': typical(({ restart, edges }) => restart.peakBytes / edges),
      'in Redis': typical(({ redisBytes, edges }) => redisBytes / edges),
      'restart, seconds': typical(({ restart }) => restart.ms / 1000),
    })),
  )
  printTable(
    'Seconds of the catch-up',
    results.map(({ title, typical }) => ({
      payments: title,
      batches: typical(({ backlog }) => backlog.length),
      ...Object.fromEntries(PHASES.map((phase) => [phase, typical(({ backlog }) => timeIn(backlog, phase) / 1000)])),
    })),
  )
  const named = ['plain', 'model', 'standing', 'large']
  const [plain, model, queried, large] = named.map((wanted) => results.find(({ name }) => name === wanted))
  if (plain) {
    const phases = PHASES.map((phase) => [
      phase,
      plain.typical(({ steady }) => timeIn(steady.flat(), phase) / steady.length),
    ])
    printTable(`Milliseconds for ${BATCH} new payments`, [
      {
        batches: plain.typical(({ steady }) => steady.length),
        ...Object.fromEntries(phases),
        'NetworKit recomputing': plain.typical(({ recomputingMs }) => recomputingMs),
      },
    ])
  }

  for (const { title, typical, target } of results) {
    if (!target) continue
    checkTarget(
      `${title}: times the rate of kafkajs`,
      typical(({ ms, peerMs }) => peerMs / ms),
      { atLeast: target },
    )
    checkTarget(
      `${title}: a restart's memory over the run's`,
      typical((it) => it.restart.peakBytes / it.peakBytes),
      { atMost: 1 },
    )
  }
  if (!plain) return
  const speedUp = plain.typical(
    ({ steady, recomputingMs }) => (recomputingMs * steady.length) / timeIn(steady.flat(), 'total'),
  )
  checkTarget('a batch: times as fast as NetworKit recomputing', speedUp, { atLeast: 25 })
  checkTarget(
    "the job's peak bytes an edge",
    plain.typical(({ peakBytes, edges }) => peakBytes / edges),
    { atMost: 200 },
  )
  checkTarget(
    "Redis's peak bytes an edge",
    plain.typical(({ redisBytes, edges }) => redisBytes / edges),
    { atMost: 300 },
  )
  const plainMs = plain.typical(({ ms }) => ms)
  if (model) {
    const cost = model.typical(({ ms }) => ms) / edgesAPayment(model.count) / plainMs
    checkTarget(`${model.title}: time for each edge, over that without`, cost, { atMost: 1.3 })
  }
  if (queried) {
    const rate = plainMs / queried.typical(({ ms }) => ms)
    checkTarget(`${queried.title}: the rate, over that without`, rate, { atLeast: 2 / 3 })
  }
  if (!large) return
  /** @param {'ms' | 'peakBytes'} cost */
  const growth = (cost) => large.typical((it) => it[cost] / large.count) / plain.typical((it) => it[cost] / plain.count)
  checkTarget(`${large.title}: time for each, over that of the smaller job`, growth('ms'), { atMost: 1.5 })
  checkTarget(`${large.title}: memory for each, over that of the smaller job`, growth('peakBytes'), { atMost: 1.5 })
}

const kafka = await startKafka()
try {
  const results = []
  for (const name of names) results.push(await measure(name))
  report(results)
} finally {
  await kafka.stop()
}
