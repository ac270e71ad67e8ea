// One job for all fault tests: adds, removals and a window, from Kafka into all three sinks, by the real command.
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { connectRedis } from '#dist/clients/redis/connect.js'
import { jsonLines, startCommand, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { consume, eventually, freshTopic, produce, uniqueName, withAdmin } from '../support/kafka.js'
import { foldRecords, readJsonLines, readRedisTables } from '../support/sink-tables.js'
import { randomIntegers } from './crashes.js'

const BATCH = 60
const VERTICES = 400
const GRAPH_FLAGS = ['--window', '300s', '--weighted', '--batch-interval', '50ms']

/** Sparse enough that components merge and split in most batches. One record a second. */
function* changes(seed) {
  const random = randomIntegers(seed)
  const vertex = () => (random(2) ? String(random(VERTICES / 2)) : `v${random(VERTICES / 2)}`)
  const added = []
  for (let time = Date.UTC(2024, 0, 1); ; time += 1000) {
    const kind = random(100)
    let change = { src: vertex(), dst: vertex(), weight: 1 + random(9) }
    if (kind < 15) change = { ...change, id: `e${random(200)}`, props: { kind } }
    if (kind < 75 || added.length === 0) added.push(change)
    else if (kind < 92) change = { ...added.at(-1 - random(Math.min(added.length, 250))), op: 'remove' }
    else if (kind < 96) change = { op: 'upsertVertex', id: vertex(), props: { kind, time } }
    else if (kind < 99) change = { op: 'removeVertex', id: vertex() }
    else change = { src: 'no dst' }
    yield { key: `${change.src} ${change.dst}`, value: JSON.stringify({ ...change, time }), timestamp: String(time) }
  }
}

export class GraphJob {
  name = uniqueName('job')
  folder = temporaryFolder()
  batches = 0
  graphFlags = [...GRAPH_FLAGS, '--max-batch', String(BATCH)]

  /** `store` is `folder` or `redis`; `redis` is the URL for the sink, and for that store. */
  static async create({ store, redis, seed = 1, broker, partitions = 1, replicas }) {
    const job = new GraphJob()
    job.redis = redis
    job.checkpoint = store === 'redis' ? redis : join(job.folder, 'checkpoint')
    job.changes = changes(seed)
    const topic = (partitions) => (replicas ? topicOn(broker, replicas) : freshTopic({ broker, partitions }))
    ;[job.input, job.output] = await Promise.all([topic(partitions), topic(1)])
    return job
  }

  /** For `run`, `stop` and `status` alike. */
  get flags() {
    return ['--job', this.name, '--checkpoint', this.checkpoint]
  }

  /** A running job cuts the same batches as a later one only from a single partition, fed 30 batches at most. */
  async feed(batches) {
    this.batches += batches
    await produce(
      this.input,
      Array.from({ length: batches * BATCH }, () => this.changes.next().value),
    )
  }

  /** Leaves the batching to the job, which takes all of these records as one batch. */
  async feedBacklog(records) {
    this.graphFlags = GRAPH_FLAGS
    for (let fed = 0; fed < records; fed += 200 * BATCH) await this.feed(200)
    this.batches = 1
  }

  start(flags = [], options = {}) {
    const sinks = [this.#path('sink'), this.redis, this.output.url].flatMap((sink) => ['--sink', sink])
    const outputs = [...sinks, '--dump', this.#path('dump'), '--json', '--snapshot-every', '1ms']
    return startCommand(['run', this.input.url, ...this.flags, ...this.graphFlags, ...outputs, ...flags], options)
  }

  /** Waits until the process has committed all that was fed. */
  caughtUp(running) {
    return printed(running, 'stdout', new RegExp(`"batch":${this.batches},`))
  }

  async finish(flags = []) {
    const outcome = await this.start(['--until-idle', ...flags]).ended
    expect(outcome.code, outcome.stderr).toBe(0)
    return outcome
  }

  async onRedis(commands) {
    const redis = await connectRedis(this.redis)
    onTestFinished(() => redis.close())
    return redis.run(commands)
  }

  /** Compares the graph and the sinks with a run that nothing disturbs. The sinks in `rebuilt` may lack history. */
  async expectUndisturbed({ rebuilt = [] } = {}) {
    const files = ['--sink', this.#path('plain-sink'), '--dump', this.#path('plain-dump')]
    const own = ['--job', 'plain', '--checkpoint', temporaryFolder(), '--until-idle']
    const plain = await tidegraph(['run', this.input.url, ...this.graphFlags, ...files, ...own])
    expect(plain.code, plain.stderr).toBe(0)
    const expectedRecords = readJsonLines(this.#path('plain-sink'))
    const expected = foldRecords(expectedRecords)
    expect(expected.batches).toHaveLength(this.batches)
    if (this.batches > 1) expect(new Set(expected.events.map(({ type }) => type))).toEqual(new Set(['merge', 'split']))

    const dump = (name) => new Map(readJsonLines(this.#path(name)).map(({ id, ...row }) => [id, row]))
    expectSameVertices(dump('dump'), dump('plain-dump'), 'the graph')
    const records = {
      file: readJsonLines(this.#path('sink')),
      kafka: (await consume(this.output)).map(({ value }) => JSON.parse(value)),
    }
    const sinks = {
      file: foldRecords(records.file),
      kafka: foldRecords(records.kafka),
      redis: await this.onRedis((client) => readRedisTables(client, { job: this.name })),
    }
    for (const [kind, tables] of Object.entries(sinks)) {
      expectSameVertices(tables.vertices, expected.vertices, kind)
      expect(tables.components, kind).toEqual(expected.components)
      if (rebuilt.includes(kind)) continue
      expect(tables.batches.map(statsOf), kind).toEqual(expected.batches.map(statsOf))
      expect(tables.events, kind).toEqual(expected.events)
      if (records[kind]) expect(historyOf(records[kind]), kind).toEqual(historyOf(expectedRecords))
    }
  }

  #path(name) {
    return join(this.folder, `${name}.jsonl`)
  }
}

/** One partition on the brokers given, led by the first. */
async function topicOn(broker, replicas) {
  const name = uniqueName()
  await withAdmin(broker, async (admin) => {
    const topics = [{ topic: name, replicaAssignment: [{ partition: 0, replicas }] }]
    await admin.createTopics({ topics, waitForLeaders: false })
    await eventually(() => admin.fetchTopicOffsets(name))
  })
  return { broker, name, url: `kafka://${broker}/${name}` }
}

/** Waits for output, but not on a process that has ended. */
export async function printed({ child, output }, stream, pattern) {
  const hasEnded = () => (child.exitCode ?? child.signalCode) !== null && child[stream].readableEnded
  await eventually(() => expect(pattern.test(output[stream]) || hasEnded(), output.stderr).toBe(true))
  expect(output[stream], output.stderr).toMatch(pattern)
}

export async function expectCleanExit({ ended }) {
  const { code, stderr } = await ended
  expect(code, stderr).toBe(0)
}

export const batchNumbers = (stdout) => jsonLines(stdout).map(({ batch }) => batch)

const statsOf = ({ ms, time, lag, rankError, ...stats }) => stats

/** Every record, in a set order, but those that only move a rank. A record written twice shows. */
function historyOf(records) {
  const homes = new Map()
  const seen = new Set()
  const history = []
  for (const { rank, ...record } of records) {
    if (record.type === 'batch') continue
    if (record.type === 'vertex') {
      const isRepeat = seen.has(`${record.batch} ${record.id}`)
      const isRankOnly = !record.removed && !record.props && homes.get(record.id) === record.component
      seen.add(`${record.batch} ${record.id}`)
      homes.set(record.id, record.component)
      if (isRankOnly && !isRepeat) continue
    }
    history.push(JSON.stringify(record))
  }
  return history.sort()
}

/** Each side's ranks are within the tolerance of the true ones on average, and a sink's within 1% of its graph's. */
function expectSameVertices(actual, expected, what) {
  const withoutRanks = (vertices) => new Map([...vertices].map(([id, { rank, ...row }]) => [id, row]))
  expect(withoutRanks(actual), what).toEqual(withoutRanks(expected))
  const gaps = [...expected].map(([id, { rank }]) => ({ gap: Math.abs(actual.get(id).rank - rank), rank }))
  const meanGap = gaps.reduce((sum, { gap }) => sum + gap, 0) / gaps.length
  expect(meanGap, what).toBeLessThan(what === 'the graph' ? 0.002 : 0.022)
  expect(Math.max(...gaps.map(({ gap, rank }) => gap / rank)), what).toBeLessThan(0.05)
}
