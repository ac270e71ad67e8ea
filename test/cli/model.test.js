import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { StreamingContext } from 'tidegraph'
import { expect, test } from 'vitest'
import { refuseLocalOptions } from '#dist/graph/live/sharded/refusals.js'
import { jsonLines, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

const user = (field) => ({ kind: 'User', field })
const PAID = { kind: 'PAID', when: { type: 'pay' }, src: user('from'), dst: user('to'), id: 'id', weight: 'amount' }
const USES = { kind: 'USES', src: user('from'), dst: { kind: 'Device', field: 'device' }, simple: true, window: '1h' }
const MODEL = { time: 'at', edges: [PAID, USES] }
const at = (hour) => `2025-03-01T0${hour}:00:00Z`
const EVENTS = [
  { id: 'e1', type: 'pay', at: at(1), from: 1, to: 2, amount: 5, device: 'old' },
  { id: 'e2', type: 'ping', at: at(2) },
  { id: 'e3', type: 'login', at: at(3), from: 1, device: 'new' },
  { id: 'e4', type: 'pay', at: at(3), from: 1, to: 3, amount: 7, device: 'new' },
]

function folderWith(model, events = EVENTS) {
  const cwd = temporaryFolder()
  writeFileSync(join(cwd, 'model.json'), typeof model === 'string' ? model : JSON.stringify(model))
  writeFileSync(join(cwd, 'events.jsonl'), events.map((event) => `${JSON.stringify(event)}\n`).join(''))
  return { cwd, run: (command, ...flags) => tidegraph([command, 'events.jsonl', ...flags], { cwd }) }
}

test("a kind's window and simple hold, unmatched events are counted, and a changed model is told", async () => {
  const { cwd, run } = folderWith(MODEL)
  const job = () => run('run', '--model', 'model.json', '--checkpoint', 'state', '--json', '--dump', 'out.csv')
  const first = await job()
  expect(jsonLines(first.stdout).at(-1)).toMatchObject({ records: 4, rejected: 0, unmatched: 1, edges: 3 })
  expect(readFileSync(join(cwd, 'out.csv'), 'utf8').match(/^Device:\w+/gm)).toEqual(['Device:new'])

  writeFileSync(join(cwd, 'model.json'), JSON.stringify({ edges: MODEL.edges, time: 'at', $schema: 'x' }, null, 2))
  expect((await job()).stderr).not.toContain('other options')
  writeFileSync(join(cwd, 'model.json'), JSON.stringify({ ...MODEL, edges: [{ ...PAID, props: ['type'] }, USES] }))
  const changed = await job()
  expect(changed.code).toBe(0)
  expect(changed.stderr).toMatch(/--model was \\"2 rules \(\w+\)\\" and is now \\"2 rules/)
})

test('inspect says why a rule never applies, and which fields no event has', async () => {
  const edges = [{ ...PAID, when: { type: 'payment' } }, { ...USES, dst: { kind: 'Device', field: 'devise' } }, PAID]
  const { code, stdout } = await folderWith({ time: 'at', edges }).run('inspect', '--model', 'model.json')
  expect(code).toBe(0)
  expect(stdout.match(/^(Warning|edges|Checked).*/gm)).toEqual([
    'edges[2] (PAID) applies to 2 events:',
    'Warning: the rule edges[0] (PAID) never applies: its "when" does not hold in 4 events',
    'Warning: the rule edges[1] (USES) never applies: "from" is missing, empty or ignored in 1 event; "devise" is missing, empty or ignored in 3 events',
    'Warning: no event has "devise" (did you mean "device"?), which the rule edges[1] (USES) names',
    'Checked 4 records: 0 bad, 2 unmatched',
  ])
})

test.each([
  ['{\n"edges": []\n"time": "at" }', 'model.json line 3 is not valid JSON'],
  [{ edges: [{ ...PAID, windw: '1d' }] }, 'The model has a mistake: edges[0].windw is unknown. Did you mean window?'],
])('a wrong model is wrong usage: %j', async (model, message) => {
  const { code, stderr } = await folderWith(model).run('run', '--model', 'model.json')
  expect(stderr).toContain(message)
  expect(code).toBe(2)
})

test('a repeated field keeps the last, and says so', async () => {
  const { run } = folderWith(MODEL, [EVENTS[0]])
  const { stdout, stderr } = await run('inspect', '--dst-field', 'to', '--dst-field', 'device')
  expect(stdout).toContain('"dst":"old"')
  expect(stderr).toMatch(/--dst-field takes one value, so \\"to\\" is dropped for \\"device\\".*--model/)
})

test('a model is refused for a cluster', () => {
  expect(() => refuseLocalOptions({ model: MODEL })).toThrow('model does not work on a cluster yet')
})

test("a query reads an edge's weight by its field's name, on the kinds that took it from there", async () => {
  const FEE = { kind: 'FEE', src: user('from'), dst: user('to'), weight: 'fee' }
  const ssc = new StreamingContext({ batchInterval: '10ms', untilIdle: true })
  const graph = ssc.queueStream([[{ ...EVENTS[0], fee: 1 }]]).toGraph({ model: { time: 'at', edges: [PAID, FEE] } })
  let rows
  graph.foreachBatch(async (view) => {
    rows = await view.query(
      'MATCH ()-[p]->(:User) RETURN p.id AS id, p.amount AS amount, p.fee AS fee, p.at AS at ORDER BY id',
    )
  })
  await ssc.start()
  await ssc.awaitTermination()
  expect(rows).toEqual([
    { id: 'e1', amount: 5, fee: null, at: Date.parse(at(1)) },
    { id: null, amount: null, fee: 1, at: Date.parse(at(1)) },
  ])
})

test("the demo's ring is its largest component, and both of its queries fire", async () => {
  const { stdout } = await tidegraph(['demo', '--duration', '2.5s'])
  const [, account] = /cycle {2}add {2}\{"account":"(User:[\da-f]{8})"/.exec(stdout)
  const [, payers] = [...stdout.matchAll(new RegExp(`fan-in .*"${account}","payers":(\\d+)`, 'g'))].at(-1)
  const [, largest] = [...stdout.matchAll(/^(?: +[\d,]+){5} +(\d+) /gm)].at(-1)
  // The payers and their payee, three devices, and a card for every four.
  expect(Number(largest)).toBe(Number(payers) + 1 + 3 + Math.ceil((Number(payers) + 1) / 4))
})
