import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { jsonLines, tidegraph } from '../support/command.js'
import { fileWith, kafkaRecord, readPath, readValues } from '../support/edges.js'
import { temporaryFolder } from '../support/files.js'
import { consume, freshTopic, produce, sharedBroker, uniqueName } from '../support/kafka.js'

const flagsOf = (options) =>
  Object.entries(options).flatMap(([name, value]) => [
    `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`,
    String(value),
  ])
const inAnyOrder = (deltas) => deltas.map((delta) => JSON.stringify({ ...delta, props: undefined })).sort()
const change = (op, before, after) => `${JSON.stringify({ op, before, after })}\n`
const CHANGES = change('c', null, { id: 1, buyer: 'a', item: 'x' }) + change('d', { id: 1 }, null)
const ENDS = { srcField: 'buyer', dstField: 'item' }
const PAYMENTS = 'op;to;from;date;amount\nadd;Ann Lee;b;13/01/1971;2\nremove;Ann Lee;b;01/02/1971;\n'

test.each([
  ['a header, dates and removals', PAYMENTS, {}, {}],
  ['a column that only run is told of', PAYMENTS, {}, { weightField: 'amount' }],
  ['columns without names', '1 2 1082040961.5\nfrom to 7\n- from to 8\n- 1 2 9\n', {}, { timeField: 3 }],
  [
    'the same flags twice',
    'buyer,item,at\na,b,1289241911.72836\n',
    { ...ENDS, timeField: 'at' },
    { ...ENDS, timeField: 'at' },
  ],
  ['Matrix Market', '%%MatrixMarket matrix coordinate real general\n2 3 1\n1 1 .5\n', {}, {}],
  ['change events that send reads', CHANGES, ENDS, {}],
  ['change events that run reads', CHANGES, {}, ENDS],
])('a topic means what its file did: %s', async (_, content, sendOptions, runOptions) => {
  const [path, topic] = [fileWith(content), await freshTopic({ partitions: 3 })]
  expect(await tidegraph(['send', path, topic.url, ...flagsOf(sendOptions)])).toMatchObject({ code: 0 })
  const messages = await consume(topic)
  const expected = (await readPath(path, { ...sendOptions, ...runOptions })).deltas
  // Any partition may be read first.
  for (const order of [messages, messages.toReversed()]) {
    const { deltas, rejected } = await readValues(
      order.map(({ key, value }) => kafkaRecord(value, key)),
      runOptions,
    )
    expect(rejected).toEqual([])
    expect(inAnyOrder(deltas)).toEqual(inAnyOrder(expected))
  }
})

test('send creates the topic, keeps each edge in one partition and reports what it skips; inspect and run read it', async () => {
  const topic = { broker: await sharedBroker(), name: uniqueName() }
  const url = `kafka://${topic.broker}/${topic.name}`
  const pairs = Array.from({ length: 50 }, (_, n) => [n, n + 1])
  const input = [...pairs.map(([a, b]) => `${a} ${b}`), 'oops', ...pairs.slice(1).map(([a, b]) => `- ${b} ${a}`)].join(
    '\n',
  )
  const { stdout, stderr } = await tidegraph(['send', '-', url, '--partitions', '4'], { input })
  expect(stdout).toBe(`Sent 99 records to ${topic.name}, and skipped 1 that were bad\n`)
  expect(stderr).toContain('line 51: it has no dst')
  const messages = await consume(topic)
  expect(new Set(messages.map(({ partition }) => partition)).size).toBe(4)
  expect(new Set(messages.map(({ partition, key }) => `${partition} ${key}`)).size).toBe(50)

  expect((await tidegraph(['inspect', url])).stdout).toContain('Checked 99 records: 0 bad')
  const run = await tidegraph(['run', url, '--undirected', '--until-idle', '--json', '--checkpoint', 'none'])
  expect(jsonLines(run.stdout).at(-1)).toMatchObject({ edges: 1, vertices: 2 })
})

test("a table's change events and tombstones in Kafka are a live graph", async () => {
  const topic = await freshTopic()
  const row = (order, value) => ({ key: JSON.stringify({ order }), value })
  await produce(topic, [
    row(1, change('r', null, { buyer: 'a', item: 'x' })),
    row(2, change('c', null, { buyer: 'b', item: 'x' })),
    row(3, change('c', null, { buyer: 'c', item: 'x' })),
    row(1, change('u', null, { buyer: 'a', item: 'y' })),
    row(2, change('d', null, null)),
    row(3, null),
  ])
  const dump = join(temporaryFolder(), 'dump.jsonl')
  const args = ['run', topic.url, ...flagsOf(ENDS), '--until-idle', '--checkpoint', 'none', '--dump', dump]
  expect(await tidegraph(args)).toMatchObject({ code: 0 })
  expect(
    jsonLines(readFileSync(dump, 'utf8'))
      .map(({ id }) => id)
      .sort(),
  ).toEqual(['a', 'y'])
})
