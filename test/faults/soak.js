// One round of the soak: a job that is fed while it is killed, and is then compared with a plain recomputation.
import { appendFileSync, copyFileSync, mkdirSync, readFileSync, renameSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { Redis } from 'ioredis'
import { expect } from 'vitest'
import { startNode } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { consumeSettled, freshTopic, uniqueName } from '../support/kafka.js'
import { PlainGraph } from '../support/plain-graph.js'
import { foldRecords, readFileTables, readJsonLines, readRedisTables } from '../support/sink-tables.js'
import { accidents, applyFate, comparable, deadLettersOf, WINDOW } from '../support/stray-times.js'
import { crashingAt, randomIntegers } from './crashes.js'

const JOB = fileURLToPath(new URL('./soak-job.js', import.meta.url))
/** More than a batch takes at a time, so that it grows and has savepoints. */
const BACKLOG = 40_000
const PATIENCE = 90_000

export class SoakRound {
  folder = temporaryFolder()
  fed = []
  #rotations = 0

  /** `source` is `kafka` or `folder`, and `store` is `redis` or `folder`. */
  static async create({ source, store, seed, redis, broker, producer }) {
    const round = new SoakRound()
    const { folder } = round
    round.random = randomIntegers(seed)
    round.records = accidents(randomIntegers(seed))
    round.producer = producer
    round.output = await freshTopic({ broker })
    if (source === 'kafka') round.topic = await freshTopic({ broker })
    else mkdirSync(join(folder, 'logs'))
    round.settings = {
      ...{ job: uniqueName('soak'), redis, folder, window: WINDOW, broker, output: round.output.name },
      checkpoint: store === 'redis' ? redis : join(folder, 'checkpoint'),
      topic: round.topic?.name,
    }
    await round.feed(20)
    return round
  }

  /** Never ends on a stray, which a silence would make the job believe. It often ends while one waits. */
  async feed(count = 1 + this.random(12)) {
    const first = this.fed.length
    while (this.fed.length < first + count || this.fed.at(-1).fate === 'stray') this.fed.push(this.records.next().value)
    const lines = this.fed.slice(first).map(({ record }) => JSON.stringify(record))
    if (!this.topic) return appendFileSync(this.#log, `${lines.join('\n')}\n`)
    for (let from = 0; from < lines.length; from += 4000) {
      const messages = lines.slice(from, from + 4000).map((value) => ({ value }))
      await this.producer.send({ topic: this.topic.name, messages })
    }
  }

  /** Starts the job, and feeds it until it dies at the point. */
  async killAt(point) {
    if (this.random(25) === 0) await this.feed(BACKLOG)
    if (!this.topic && this.random(4) === 0) await this.#rotate()
    const running = this.#start({}, crashingAt(point))
    await this.#feedUntil(running, () => false)
    const { signal, stderr } = await running.ended
    expect(signal, `${JSON.stringify(point)}\n${stderr}`).toBe('SIGKILL')
  }

  /** Crashes a server under the running job and starts it again. The job must go on, and is then killed. */
  async restart(server) {
    const running = this.#start()
    const batches = () => running.output.stdout.split('\n').length - 1
    await this.#feedUntil(running, () => batches() >= 1)
    await this.feed()
    await server.crash()
    await server.start()
    const before = batches()
    await this.#feedUntil(running, () => batches() >= before + 2)
    running.child.kill('SIGKILL')
    const { signal, stderr } = await running.ended
    expect(signal, stderr).toBe('SIGKILL')
  }

  async finish() {
    await this.feed()
    const dump = join(this.folder, 'dump.json')
    const { code, stderr } = await this.#start({ dump }).ended
    expect(code, stderr).toBe(0)
    const graph = JSON.parse(readFileSync(dump, 'utf8'))
    const redis = new Redis(this.settings.redis)
    const sinks = {
      file: readFileTables(join(this.folder, 'sink.jsonl')),
      kafka: foldRecords((await consumeSettled(this.output)).map(({ value }) => JSON.parse(value))),
      redis: await readRedisTables(redis, this.settings).finally(() => redis.disconnect()),
    }
    const plain = this.#recompute(sinks.file.batches)
    expect(comparable(graph.edges)).toEqual(comparable(plain.edges))
    expectVertices(graph.vertices, plain, 'the graph')
    for (const [kind, { vertices, components, batches, events }] of Object.entries(sinks)) {
      const rows = [...vertices].map(([id, row]) => ({ id, ...row, label: components.get(row.component)?.label }))
      expectVertices(rows, plain, kind)
      const sizes = (all) => new Map([...all].map(({ label, size }) => [label, size]))
      expect(sizes(components.values()), kind).toEqual(sizes(plain.components))
      const props = [...plain.upserted].map(([id]) => [id, vertices.get(id).props])
      expect(new Map(props), kind).toEqual(plain.upserted)
      // Redis keeps only the latest of its history.
      const latest = (all, { length }) => (kind === 'redis' ? all.slice(-length) : all)
      expect(batches.map(statsOf), kind).toEqual(latest(sinks.file.batches, batches).map(statsOf))
      expect(events, kind).toEqual(latest(sinks.file.events, events))
    }
    const letters = readJsonLines(join(this.folder, 'dead-letters.txt')).map(({ record }) => record)
    expect(letters.sort()).toEqual(deadLettersOf(this.fed))
  }

  /** Checks the figures of every batch on the way, and gives the graph at the end. */
  #recompute(batches) {
    expect(batches.map(({ batch }) => batch)).toEqual(batches.map((_, at) => at + 1))
    const plain = new PlainGraph({ window: WINDOW, weighted: true })
    const totals = { late: 0, absent: 0, replaced: 0 }
    let applied = 0
    const summaries = new Map()
    const summaryAt = (end) => {
      if (summaries.has(end)) return summaries.get(end)
      for (; applied < end; applied++) applyFate(plain, this.fed[applied])
      const result = plain.finishBatch()
      for (const name of Object.keys(totals)) totals[name] += result[name]
      return summaries.set(end, result.summary).get(end)
    }
    let end = 0
    for (const { batch, records, vertices, edges, components, largest } of batches) {
      end += records
      expect(end, 'more records were counted than fed').toBeLessThanOrEqual(this.fed.length)
      // The batch may have ended while a leap waited.
      const waits = ({ fate } = {}, behind) => (fate === 'stray' && behind < 5) || (fate === 'gap' && behind === 0)
      const leaps = [4, 3, 2, 1, 0].flatMap((behind) =>
        waits(this.fed[end - 1 - behind], behind) ? end - 1 - behind : [],
      )
      expect([...leaps, end].map(summaryAt), `batch ${batch}`).toContainEqual({ vertices, edges, components, largest })
    }
    expect(end, 'records counted').toBe(this.fed.length)
    const rejected = this.fed.filter(({ fate }) => fate === 'stray' || fate === 'bad').length
    const none = { late: 0, absent: 0, replaced: 0, rejected: 0 }
    expect({ ...none, ...batches.at(-1).totals }).toEqual({ ...totals, rejected })
    return plain
  }

  #start(more = {}, { nodeArgs = [], env } = {}) {
    return startNode([...nodeArgs, JOB, JSON.stringify({ ...this.settings, ...more })], { env })
  }

  async #feedUntil({ child, output }, isDone) {
    for (const deadline = performance.now() + PATIENCE; !isDone(); await sleep(30)) {
      if ((child.exitCode ?? child.signalCode) !== null) return
      expect(performance.now(), `the job makes no progress\n${output.stderr}`).toBeLessThan(deadline)
      if (!this.topic && this.random(20) === 0) await this.#rotate()
      await this.feed()
    }
  }

  /** In either of logrotate's ways. The pause keeps two rotated files from getting the same time, which orders them. */
  async #rotate() {
    const old = `${this.#log}.${++this.#rotations}`
    if (this.random(2) === 0) renameSync(this.#log, old)
    else {
      copyFileSync(this.#log, old)
      truncateSync(this.#log)
    }
    await this.feed()
    await sleep(30)
    await this.feed()
  }

  get #log() {
    return join(this.folder, 'logs', 'edges.log')
  }
}

/** Ranks are converged again after a restart, so a sink that gets a batch then may be told another error. */
const statsOf = ({ ms, lag, rankError, ...stats }) => stats

/** Ranks are within the tolerance on average, and a sink's within 1% of the graph's. */
function expectVertices(rows, plain, what) {
  const labels = [...plain.componentOf].map(([id, { label }]) => [id, label])
  expect(new Map(rows.map(({ id, label }) => [id, label])), what).toEqual(new Map(labels))
  const ranks = plain.ranks()
  const error = rows.reduce((sum, { id, rank }) => sum + Math.abs(rank - ranks.get(id)), 0)
  expect(error, what).toBeLessThanOrEqual((what === 'the graph' ? 0.001 : 0.011) * rows.length)
}
