import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { consumeSettled, freshTopic, produce } from '../support/kafka.js'
import { alertsIn, foldMatches, inAnyOrder, readRedisMatches } from '../support/matches.js'
import { ownRedis } from '../support/redis.js'
import { readJsonLines } from '../support/sink-tables.js'

const CRASH_AT = new URL('./crash-at.js', import.meta.url).href
const PREFIX = 'tidegraph:{default}:'
const QUERIES = {
  back: 'MATCH (a)-[p]->(b)-[q]->(a) WHERE p.time < q.time RETURN p.id AS out, q.id AS back',
  busy: 'MATCH (a)-[p]->(b) WITH b, count(DISTINCT a) AS payers WHERE payers >= 4 RETURN id(b) AS account, payers',
}
const POINTS = [
  { step: 'log', nth: 3 },
  { step: 'log', when: 'after', nth: 2 },
  { step: 'redis write', when: 'after', nth: 3 },
  { step: 'kafka write', when: 'after', nth: 3 },
  { step: 'file commit', when: 'after', nth: 3 },
  { step: 'commit', nth: 3 },
]

const payment = (n) =>
  JSON.stringify({
    id: `p${n}`,
    src: `u${(n * n) % 23}`,
    dst: `u${(n * 7 + (n >> 3)) % 19}`,
    time: 1.7e12 + n * 60_000,
  })

async function setUp({ config } = {}) {
  const [cwd, redis, output] = [temporaryFolder(), await ownRedis(), await freshTopic({ config })]
  const sinks = ['out.jsonl', redis.url, `kafka://${output.broker}/${output.name}`].flatMap((uri) => ['--sink', uri])
  const standing = (queries) =>
    Object.entries(queries).flatMap(([name, text]) => {
      writeFileSync(join(cwd, `${name}.cypher`), text)
      return ['--standing', `${name}.cypher`]
    })
  const inTopic = async () => (await consumeSettled(output)).map(({ value }) => JSON.parse(value))
  return { cwd, redis, sinks, standing, inTopic }
}

test('each alert reaches each sink once, through kills and a Redis that loses rows', { timeout: 300_000 }, async () => {
  const { cwd, redis, sinks, standing, inTopic } = await setUp()
  const input = await freshTopic()
  await produce(
    input,
    Array.from({ length: 1200 }, (_, n) => payment(n)),
  )
  const job = ['run', `kafka://${input.broker}/${input.name}`, ...standing(QUERIES), '--window', '2h', '--until-idle']
  const args = [...job, ...sinks, '--max-batch', '70', '--lease-timeout', '1s', '--snapshot-every', '20ms']
  for (const point of POINTS) {
    const crash = { cwd, nodeArgs: ['--import', CRASH_AT], env: { CRASH_AT: JSON.stringify(point) } }
    expect(await tidegraph(args, crash)).toMatchObject({ signal: 'SIGKILL' })
  }
  expect(await tidegraph(args, { cwd })).toMatchObject({ code: 0 })
  await tidegraph([...job, '--checkpoint', 'none', '--sink', 'backtest.jsonl'], { cwd })

  const [file, backtest] = ['out.jsonl', 'backtest.jsonl'].map((name) => readJsonLines(join(cwd, name)))
  const expected = { rows: foldMatches(backtest), alerts: alertsIn(file) }
  const everyMatch = (records) =>
    inAnyOrder(alertsIn(records).flatMap(({ batch, ...rest }) => (rest.query === 'back' ? rest : [])))
  expect(everyMatch(file).length).toBeGreaterThan(100)
  expect(everyMatch(file)).toEqual(everyMatch(backtest))
  expect(foldMatches(file)).toEqual(expected.rows)
  expect(alertsIn(await inTopic())).toEqual(expected.alerts)
  expect(await readRedisMatches(redis.client, PREFIX)).toEqual(expected)

  expect(await redis.client.del(`${PREFIX}query:back:rows`)).toBe(1)
  expect((await tidegraph(args, { cwd })).stderr).toContain('Rebuilding')
  expect(await readRedisMatches(redis.client, PREFIX)).toEqual(expected)

  expect(await tidegraph(['erase', 'u7'], { cwd })).toMatchObject({ code: 0 })
  expect(JSON.stringify(expected)).toContain('"u7"')
  expect(JSON.stringify(await readRedisMatches(redis.client, PREFIX))).not.toContain('"u7"')
})

test('odd values reach every sink alike, and a row too large for the broker says what it lacks', async () => {
  const { cwd, redis, sinks, standing, inTopic } = await setUp({ config: { 'max.message.bytes': 20_000 } })
  writeFileSync(join(cwd, 'in.jsonl'), `${JSON.stringify({ src: 'a"\u001b[2J', dst: 'b' })}\n`)
  const odd = 'MATCH (a)-->() RETURN id(a) AS id, 9007199254740993 AS big, 0.0 / 0.0 AS nan, range(1, 9000) AS long'
  const { stdout, stderr } = await tidegraph(['run', 'in.jsonl', ...standing({ odd }), ...sinks], { cwd })
  const short = { id: 'a"\u001b[2J', big: '9007199254740993', nan: null }
  const row = { ...short, long: Array.from({ length: 9000 }, (_, n) => n + 1) }
  expect(alertsIn(readJsonLines(join(cwd, 'out.jsonl')))[0].row).toEqual(row)
  expect(Object.values((await readRedisMatches(redis.client, PREFIX)).rows)).toEqual([row])
  expect(alertsIn(await inTopic()).map(({ row, omitted }) => [row, omitted])).toEqual([[short, ['long']]])
  expect(stderr).toMatch(/rows of the query odd are too large for kafka:.*, and lack long/)
  expect(stdout).not.toContain('\u001b')
})
