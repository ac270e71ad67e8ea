import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { StreamingContext } from 'tidegraph'
import { expect, test } from 'vitest'
import { tidegraph } from '../../support/command.js'
import { temporaryFolder } from '../../support/files.js'
import { alertsIn, inAnyOrder } from '../../support/matches.js'
import { readJsonLines } from '../../support/sink-tables.js'
import { manualJob, recordingLogger } from '../../support/streams.js'

const CRASH_AT = new URL('../../faults/crash-at.js', import.meta.url).href
const HOUR = 3_600_000
const START = Date.UTC(2024, 0, 1)
const FAN_IN = 'MATCH (a)-->(b) WITH b, count(DISTINCT a) AS payers WHERE payers >= 3 RETURN id(b) AS account'

/** `perHour` payments in each hour. Some are a little out of order, and they differ in what they have. */
const payments = (count, perHour) =>
  Array.from({ length: count }, (_, n) => ({
    id: `p${n}`,
    src: `u${n % 97}`,
    dst: n % 3 ? `u${(n * n) % 89}` : '3f2504e0-4f89-41d3-9a0c-0305e82c3301',
    time: START + Math.floor(((n - (n % 7 === 3 && n % perHour > 2 ? 2 : 0)) * HOUR) / perHour),
    kind: n % 2 ? 'PAID' : 'SENT',
    ...(n % 5 < 3 && { weight: n / 4, card: { country: `c${n % 4}` } }),
  }))

function fileOf(records) {
  const path = join(temporaryFolder(), 'in.jsonl')
  writeFileSync(path, records.map((record) => `${JSON.stringify(record)}\n`).join(''))
  return path
}

async function runOn(records, options, setUp, jobOptions) {
  const logger = recordingLogger()
  const ssc = new StreamingContext({ stopOnSignals: false, logger, ...jobOptions })
  setUp(ssc.textFileStream(fileOf(records)).toGraph(options))
  await ssc.start()
  await ssc.awaitTermination()
  return logger.lines
}

test('a batch ends at every multiple of the span, inside a block and across blocks', async () => {
  const counts = []
  const count = (graph) => graph.foreachBatch(({ summary }) => counts.push(summary.edges))
  await runOn(payments(45_000, 4000), { batchSpan: '1h', ranks: false }, count)
  expect(counts).toEqual([...Array.from({ length: 11 }, (_, hour) => 4000 * (hour + 1)), 45_000])
})

test('a tick gives all of its spans, and a record at the multiple begins the next', async () => {
  const { ssc, stream, tick } = manualJob({ context: undefined })
  const counts = []
  stream.toGraph({ batchSpan: '1h' }).foreachBatch(({ summary }) => counts.push(summary.edges))
  await ssc.start()
  await tick(...[0, HOUR - 1, HOUR, 0, 5 * HOUR].map((time) => ({ src: 'a', dst: 'b', time: START + time })))
  expect(counts).toEqual([2, 4, 5])
})

test('the rules of time treat held records as any others: none leaps, and late ones are dead letters', async () => {
  const times = [0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 2, 2.01, 4.5].map((hours) => START + hours * HOUR)
  const records = times.map((time, n) => ({ src: `u${n}`, dst: 'x', time }))
  const outcomeOf = async (options) => {
    const outcome = { letters: [], edges: 0 }
    const deadLetter = {
      async write({ records }) {
        for await (const some of records) outcome.letters.push(...some.map(({ record }) => record))
      },
    }
    const count = (graph) => graph.foreachBatch(({ summary }) => (outcome.edges = summary.edges))
    await runOn(records, { window: '2h', ...options }, count, { deadLetter })
    return outcome
  }
  const plain = await outcomeOf({})
  expect(plain.letters).toEqual([expect.stringContaining('u9')])
  expect(await outcomeOf({ batchSpan: '1h' })).toEqual(plain)
})

test('records without times get a warning', async () => {
  const log = await runOn([{ src: 'a', dst: 'b' }], { batchSpan: '1h' }, (graph) => graph.foreachBatch(() => {}))
  expect(log).toContainEqual(expect.stringContaining('batchSpan ends no batch, since the records have no times'))
})

test.each([
  ['an aggregate, inside one batch', FAN_IN, [1, 1]],
  ['a query that is asked again, by batches', `${FAN_IN} LIMIT 5`, [1, 2]],
])('by default a backlog hides no burst from %s', async (_, text, batches) => {
  const burst = ['a', 'b', 'c'].map((src) => ({ src, dst: 'mule', time: START }))
  const seen = []
  const sink = {
    async write({ number, matches }) {
      for await (const some of matches) seen.push(...some.map(({ op, row }) => [number, op, row.account]))
    },
  }
  const later = { src: 'x', dst: 'y', time: START + 25 * HOUR }
  await runOn([...burst, later], { window: '1d' }, (graph) => graph.writeTo(sink).standing(text, { name: 'fan-in' }))
  expect(seen).toEqual([
    [batches[0], 'add', 'mule'],
    [batches[1], 'remove', 'mule'],
  ])
})

test('records that wait for their span survive kills, whole and once', { timeout: 200_000 }, async () => {
  const cwd = temporaryFolder()
  writeFileSync(join(cwd, 'all.cypher'), 'MATCH ()-[p]->() RETURN p')
  const job = ['run', fileOf(payments(1500, 100)), '--standing', 'all.cypher', '--kind-field', 'kind', '--window', '3h']
  const args = [...job, '--batch-span', '1h', '--checkpoint', 'kept', '--sink', 'out.jsonl', '--snapshot-every', '1ms']
  const points = [
    { step: 'log', nth: 4 },
    { step: 'snapshot', when: 'after', nth: 2 },
    { step: 'commit', nth: 4 },
  ]
  for (const point of points) {
    const crash = { cwd, nodeArgs: ['--import', CRASH_AT], env: { CRASH_AT: JSON.stringify(point) } }
    expect(await tidegraph([...args, '--lease-timeout', '1s'], crash)).toMatchObject({ signal: 'SIGKILL' })
  }
  expect(await tidegraph(args, { cwd })).toMatchObject({ code: 0 })
  await tidegraph([...job, '--sink', 'whole.jsonl'], { cwd })
  const [cut, whole] = ['out.jsonl', 'whole.jsonl'].map((name) => readJsonLines(join(cwd, name)))
  const alerts = (records) => inAnyOrder(alertsIn(records).map(({ batch, ...rest }) => rest))
  expect(alerts(cut).length).toBeGreaterThan(1500)
  expect(alerts(cut)).toEqual(alerts(whole))
  const added = (batch) => alertsIn(cut).filter((match) => match.batch === batch && match.op === 'add').length
  expect(cut.flatMap(({ type, batch }) => (type === 'batch' && added(batch)) || [])).toEqual(Array(15).fill(100))
})

test('held records of format 1 are applied, also by a job that no longer has a span', async () => {
  const folder = temporaryFolder()
  cpSync(new URL('../../fixtures/held-v1', import.meta.url), folder, { recursive: true })
  const { ssc, stream, tick } = manualJob({ checkpoint: folder, context: undefined })
  const graph = stream.toGraph({ kindField: 'kind' }).foreachBatch(() => {})
  await ssc.start()
  await tick()
  expect(await graph.read((view) => view.edgesOf('c'))).toEqual([
    { src: 'c', dst: 'd', kind: 'PAID', id: 'p2', weight: 2.5, time: START + 2 * HOUR, props: { card: { last: 4 } } },
  ])
})
