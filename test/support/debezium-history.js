// A seeded history of some PostgreSQL tables, as a real Debezium reports it under several set-ups.
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { JSON_CONVERTER, startDebezium } from '../../scripts/services/debezium.js'
import { startPostgres } from '../../scripts/services/postgres.js'
import { startRegistry } from '../../scripts/services/registry.js'
import { stockClient, uniqueName, withAdmin } from './kafka.js'

/** `transfers` and `refunds` share their keys' values, `legs` has a key of a date and a decimal, and `visits` has none. */
const TABLES = {
  transfers: 'transfer_id int primary key, ref text not null, payer numeric(10), payee text, memo text',
  refunds: 'id int primary key, payer numeric(10), payee text, fee numeric',
  legs: 'day date, number numeric(6), payer numeric(10), payee text, primary key (day, number)',
  visits: 'payer numeric(10), payee text, door text',
}
const MEASURES = "amount numeric(12,2) not null default 1.00, date date not null default '2024-01-01'"

const both = (settings) =>
  Object.fromEntries(
    ['key', 'value'].flatMap((side) => Object.entries(settings).map(([name, value]) => [`${side}.${name}`, value])),
  )
const BARE = { ...both({ converter: JSON_CONVERTER, 'converter.schemas.enable': 'false' }) }
const TEXT_DECIMALS = { 'decimal.handling.mode': 'string' }
const TRUNCATES = { 'skipped.operations': 'none' }
const FLAT = { transforms: 'unwrap', 'transforms.unwrap.type': 'io.debezium.transforms.ExtractNewRecordState' }
const REWRITTEN = {
  'transforms.unwrap.delete.tombstone.handling.mode': 'rewrite',
  'transforms.unwrap.add.fields': 'op',
}

function avro(url, more) {
  const settings = Object.entries({ url, 'auto-register': 'true', 'find-latest': 'true', ...more })
  return both({
    converter: 'io.apicurio.registry.utils.converter.AvroConverter',
    ...Object.fromEntries(settings.map(([name, value]) => [`converter.apicurio.registry.${name}`, value])),
  })
}

function setUps(registry) {
  const confluent = avro(registry, { 'as-confluent': 'true', 'headers.enabled': 'false', 'use-id': 'contentId' })
  return {
    json: TRUNCATES,
    bareJson: { ...BARE, ...TEXT_DECIMALS, ...TRUNCATES },
    bareDecimals: BARE,
    avro: { ...confluent, ...TRUNCATES },
    avroGlobalIds: { ...avro(registry), ...TRUNCATES },
    flatJson: FLAT,
    flatBareJson: { ...BARE, ...TEXT_DECIMALS, ...FLAT },
    flatRewritten: { ...BARE, ...TEXT_DECIMALS, ...FLAT, ...REWRITTEN },
    flatAvro: { ...confluent, ...FLAT },
  }
}

/** Gives statements that each change one table. */
function statementMaker(seed) {
  let state = seed
  const below = (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return Math.floor((state / 2 ** 32) * limit)
  }
  const values = {
    payer: () => 1000 + below(3),
    payee: () => `'shop-${below(2)}'`,
    amount: () => (below(200_000) - 20_000) / 100,
    date: () => `date '2024-01-01' + ${below(300)}`,
  }
  const counts = { transfers: 0, refunds: 0, legs: 0, visits: 0 }
  const keys = { transfers: 'transfer_id', refunds: 'id', legs: 'number' }
  const own = {
    transfers: (n) => ({ transfer_id: n, ref: `'r${n}'`, memo: `'memo ${n}'` }),
    refunds: (n) => ({ id: n, fee: `${below(10)}.125` }),
    legs: (n) => ({ day: `date '2023-05-01' + ${n % 2}`, number: n }),
    visits: () => ({ payer: 1000, door: `'door ${below(2)}'` }),
  }
  const someRow = (table) => `ctid = (select ctid from ${table} t order by md5(t::text || ${below(1000)}) limit 1)`
  const insert = (table) => {
    const usual = Object.entries(values).map(([name, make]) => [name, make()])
    const row = { ...Object.fromEntries(usual), ...own[table](++counts[table]) }
    return `insert into ${table} (${Object.keys(row)}) values (${Object.values(row)})`
  }
  const update = (table, change) => `update ${table} set ${change} where ${someRow(table)}`
  const changes = [
    insert,
    (table) => update(table, `amount = ${values.amount()}, date = ${values.date()}`),
    (table) => `delete from ${table} where ${someRow(table)}`,
    insert,
    (table) => update(table, `payer = ${values.payer()}, payee = ${values.payee()}`),
    (table) => (keys[table] ? update(table, `${keys[table]} = ${++counts[table]}`) : insert(table)),
    (table) => update(table, 'payee = null'),
  ]
  const forEach = (count, make) =>
    Array.from({ length: count }, (_, turn) => Object.keys(TABLES).map((table) => make(table, turn))).flat()
  return {
    inserts: (count) => forEach(count, insert),
    changes: (count) => forEach(count, (table, turn) => changes[turn % changes.length](table)),
  }
}

/** The steps after each of which the tables are noted. Only the last two truncate, which not every set-up reports. */
function stepsOf(seed, size) {
  const make = statementMaker(seed)
  const longMemo =
    "insert into transfers (transfer_id, ref, payer, payee, memo) values (0, 'r0', 7, 'x', repeat('ab', 1500))"
  return [
    make.inserts(4),
    make.changes(size),
    [
      "alter table transfers add column source text default 'web', add column destination text default 'bank'",
      "alter table visits add column seen timestamp default '1971-02-03 04:05:06'",
      ...make.changes(size),
      longMemo,
      'update transfers set amount = 2.5 where transfer_id = 0',
    ],
    ['truncate transfers', 'truncate visits', ...make.inserts(1)],
    ['truncate refunds', ...make.inserts(1)],
  ]
}

async function rowsOf(client) {
  const rows = {}
  for (const table of Object.keys(TABLES)) {
    rows[table] = (await client.query(`select to_json(t) as row from ${table} t`)).rows.map(({ row }) => row)
  }
  return rows
}

/** How many messages each topic has. */
function endsOf(broker, topics) {
  return withAdmin(broker, async (admin) => {
    const ends = {}
    for (const topic of topics) ends[topic] = Number((await admin.fetchTopicOffsets(topic))[0].high)
    return ends
  })
}

/**
 * Runs the history, and calls `afterStep` when Debezium has reported all of a step. Its argument has each set-up's topic
 * prefix, the registry's URL, the tables' rows and the topics' ends.
 */
export async function runHistory({ broker, seed, size }, afterStep) {
  const stops = []
  const started = async (starting) => {
    const server = await starting
    stops.unshift(server.stop)
    return server
  }
  try {
    const limits = ['wal_level=logical', 'max_replication_slots=20', 'max_wal_senders=20']
    const postgres = await started(startPostgres({ args: limits.flatMap((setting) => ['-c', setting]) }))
    const [registry, debezium] = await Promise.all(
      [startRegistry(), startDebezium({ broker, database: postgres.url })].map(started),
    )
    const client = new pg.Client(postgres.url)
    await client.connect()
    stops.unshift(() => client.end())
    for (const [table, columns] of Object.entries(TABLES))
      await client.query(`create table ${table} (${columns}, ${MEASURES})`)
    await client.query(`
      create table marks (step int primary key);
      alter table visits replica identity full;
      alter table transfers alter column memo set storage external;
      create publication dbz_publication for all tables`)

    const settings = setUps(registry.nativeUrl)
    const run = uniqueName('shop').replace('-', '')
    const prefixes = Object.fromEntries(Object.keys(settings).map((name) => [name, `${run}_${name.toLowerCase()}`]))
    const topicsOf = (tables) =>
      Object.values(prefixes).flatMap((prefix) => tables.map((table) => `${prefix}.public.${table}`))
    const topics = topicsOf([...Object.keys(TABLES), 'marks']).map((topic) => ({ topic, numPartitions: 1 }))
    await withAdmin(broker, (admin) => admin.createTopics({ topics, waitForLeaders: false, timeout: 60_000 }))

    for (const [step, statements] of stepsOf(seed, size).entries()) {
      for (const statement of [...statements, `insert into marks values (${step})`]) await client.query(statement)
      for (const [name, prefix] of Object.entries(prefixes)) {
        // The first step is read as a snapshot. Connectors take turns, since Apicurio fails if two register schemas at once.
        if (step === 0) await debezium.add(prefix, settings[name])
        else await debezium.resume(prefix)
        const marks = `${prefix}.public.marks`
        await debezium.until(prefix, async () => (await endsOf(broker, [marks]))[marks] > step)
        if (step === 0) await debezium.until(prefix, () => isStreaming(client, prefix))
        if (name.toLowerCase().includes('avro')) await debezium.pause(prefix)
      }
      const ends = await settled(() => endsOf(broker, topicsOf(Object.keys(TABLES))))
      await afterStep({ step, prefixes, registry: registry.url, rows: await rowsOf(client), ends })
    }
  } finally {
    for (const stop of stops) await stop()
  }
}

async function isStreaming(client, slot) {
  return (await client.query('select 1 from pg_replication_slots where slot_name = $1 and active', [slot])).rowCount > 0
}

/** A producer keeps its order only within a partition, so a step's mark may arrive a little before its last change. */
async function settled(read) {
  for (let before; ; await sleep(1500)) {
    const now = await read()
    if (JSON.stringify(now) === JSON.stringify(before)) return now
    before = now
  }
}

/** The first `count` messages of these topics, with their bytes in Latin-1. */
export async function messagesOf(broker, ends) {
  const messages = Object.fromEntries(Object.keys(ends).map((topic) => [topic, []]))
  const consumer = stockClient(broker).consumer({ groupId: uniqueName('recorder'), maxWaitTimeInMs: 100 })
  const text = (bytes) => bytes?.toString('latin1') ?? null
  await consumer.connect()
  try {
    await consumer.subscribe({ topics: Object.keys(ends), fromBeginning: true })
    await consumer.run({
      async eachMessage({ topic, message: { key, value, headers } }) {
        const named = Object.entries(headers).map(([name, value]) => [name, text(value)])
        messages[topic].push({ key: text(key), value: text(value), headers: Object.fromEntries(named) })
      },
    })
    while (Object.entries(ends).some(([topic, end]) => messages[topic].length < end)) await sleep(100)
  } finally {
    await consumer.disconnect()
  }
  return messages
}
