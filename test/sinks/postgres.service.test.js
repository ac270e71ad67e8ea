import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import pg from 'pg'
import { postgresSink } from 'tidegraph'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { fromJsonb } from '#dist/sinks/postgres/tables.js'
import { startPostgres } from '../../scripts/services/postgres.js'
import { tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { alertsIn, foldMatches } from '../support/matches.js'
import { readJsonLines, vertexRow } from '../support/sink-tables.js'
import { manualJob } from '../support/streams.js'
import { startReceiver } from '../support/webhook.js'
import { History, sinkContext } from './history.js'
import { sinkSuite } from './suite.js'

const CRASH_AT = new URL('../faults/crash-at.js', import.meta.url).href
let server
let client
let schemas = 0
beforeAll(async () => {
  server = await startPostgres()
  client = new pg.Client(server.url)
  await client.connect()
})
afterAll(async () => {
  await client?.end()
  await server?.stop()
})

async function select(text) {
  const { rows } = await client.query(`SELECT to_jsonb(t)::text AS json FROM (${text}) t`)
  return rows.map(({ json }) => JSON.parse(fromJsonb(json)))
}

async function historyOf(schema, table) {
  const rows = await select(
    `SELECT record FROM ${schema}.${table} WHERE run = (SELECT run FROM ${schema}.sink) ORDER BY seq`,
  )
  return rows.map(({ record }) => record)
}

async function matchesOf(schema) {
  const rows = (await select(`TABLE ${schema}.matches`)).map(({ query, key, data }) => [`${query} ${key}`, data])
  return { rows: Object.fromEntries(rows), alerts: await historyOf(schema, 'alerts') }
}

sinkSuite('a PostgreSQL sink', async () => {
  const schema = `place_${++schemas}`
  const rowOf = ({ component, rank, props, results }) => vertexRow(component, rank, props ?? {}, results ?? {})
  return {
    sink: () => postgresSink(server.url, { schema }),
    values: () => historyOf(schema, 'records'),
    tables: async () => ({
      vertices: new Map((await select(`TABLE ${schema}.vertices`)).map((row) => [row.id, rowOf(row)])),
      components: new Map((await select(`TABLE ${schema}.components`)).map(({ id, ...rest }) => [id, rest])),
      events: await historyOf(schema, 'events'),
      batches: await historyOf(schema, 'batches'),
    }),
  }
})

test('each alert reaches it and a webhook once, through kills; an id is erased', { timeout: 200_000 }, async () => {
  const [cwd, receiver] = [temporaryFolder(), await startReceiver()]
  const lines = Array.from({ length: 400 }, (_, n) => `u${(n * n) % 23},u${(n * 7) % 19},${1.7e12 + n * 60_000}\n`)
  writeFileSync(join(cwd, 'in.csv'), `src,dst,time\n${lines.join('')}`)
  writeFileSync(join(cwd, 'back.cypher'), 'MATCH (a)-[p]->(b)-[q]->(a) WHERE p.time < q.time RETURN id(a), q.time')
  const job = 'run in.csv --standing back.cypher --window 2h --max-batch 30 --checkpoint checkpoints --lease-timeout 1s'
  const args = [...job.split(' '), ...['out.jsonl', server.url, receiver.url].flatMap((uri) => ['--sink', uri])]
  for (const point of [{ step: 'postgres write' }, { step: 'postgres commit' }, { step: 'webhook commit' }]) {
    const env = { CRASH_AT: JSON.stringify({ ...point, when: 'after', nth: 4 }) }
    expect(await tidegraph(args, { cwd, env, nodeArgs: ['--import', CRASH_AT] })).toMatchObject({ signal: 'SIGKILL' })
  }
  expect(await tidegraph(args, { cwd })).toMatchObject({ code: 0 })
  const file = readJsonLines(join(cwd, 'out.jsonl'))
  expect(alertsIn(file).filter(({ row }) => row['id(a)'] === 'u3').length).toBeGreaterThan(0)
  expect(await matchesOf('tidegraph_default')).toEqual({ rows: foldMatches(file), alerts: alertsIn(file) })
  expect(receiver.records()).toEqual(alertsIn(file))

  const { stdout } = await tidegraph(['erase', 'u3'], { cwd })
  expect(stdout).toMatch(/postgres:.*Not reached.*the webhook/s)
  for (const table of ['vertices', 'components', 'matches', 'alerts', 'events'])
    expect(JSON.stringify(await select(`TABLE tidegraph_default.${table}`)), table).not.toContain('"u3"')
})

test('a lost connection and a dropped table are made good, with no alert again', async () => {
  const { ssc, stream, tick } = manualJob({ job: 'lost', context: undefined })
  stream.toGraph().writeTo(postgresSink(server.url)).standing('MATCH (a)-->() RETURN id(a) AS a', { name: 'payers' })
  await ssc.start()
  await tick({ src: "a'; --", dst: 'x' })
  await client.query("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'tidegraph'")
  await tick({ src: 'b␀0', dst: 'x' })
  await client.query('DROP TABLE tidegraph_lost.matches')
  await tick({ src: 'b\0', dst: 'x' })
  const { rows, alerts } = await matchesOf('tidegraph_lost')
  expect(alerts.map(({ row }) => row.a)).toEqual(["a'; --", 'b␀0', 'b\0'])
  expect(rows).toEqual(foldMatches(alerts))
  expect(await select('SELECT id FROM tidegraph_lost.vertices')).toHaveLength(4)
})

test("another's tables, another job, a living run and a wrong user are refused", async () => {
  const open = (url, context) => {
    const sink = postgresSink(url)
    onTestFinished(() => sink.close())
    return sink.open(sinkContext(context))
  }
  await client.query('CREATE SCHEMA mine; CREATE TABLE mine.vertices (id int)')
  await expect(open(`${server.url}?schema=mine`)).rejects.toMatchObject({ code: 'SINK_NOT_OURS' })
  await open(`${server.url}?schema=taken`, { job: 'default' })
  await expect(open(`${server.url}?schema=taken`, { job: 'other' })).rejects.toMatchObject({ code: 'SINK_NOT_OURS' })
  const { ssc, stream } = manualJob({ context: undefined })
  stream.toGraph().writeTo(postgresSink(server.url, { schema: 'taken' }))
  await expect(ssc.start()).rejects.toMatchObject({ code: 'SINK_IN_USE' })
  await expect(open(server.url.replace('tidegraph@', 'nobody:hush@'))).rejects.toThrow(
    /^(?!.*hush).*refused: role "nobody"/,
  )
})

test('goes on from tables of format 1', async () => {
  await client.query(readFileSync(new URL('../fixtures/sinks/postgres-1.sql', import.meta.url), 'utf8'))
  const sink = postgresSink(server.url, { schema: 'format_1' })
  onTestFinished(() => sink.close())
  expect(await sink.open(sinkContext())).toBe(2)
  const history = new History([[], [{ id: 'a', component: 1 }], ['a', 'b'].map((id) => ({ id, component: 1 }))])
  await history.play(sink, 3)
  expect(await select('SELECT id FROM format_1.vertices ORDER BY id')).toEqual([{ id: 'a' }, { id: 'b' }])
})
