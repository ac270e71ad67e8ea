// Replays what debezium.slow.js recorded of a real Debezium and registry.
import { readFileSync } from 'node:fs'
import { brotliDecompressSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { comparable, edgesOfRows, fakeRegistry, liveTable, RECORDING, SET_UPS } from '../support/change-events.js'
import { kafkaRecord } from '../support/edges.js'

const { prefixes, steps, messages, registry } = JSON.parse(brotliDecompressSync(readFileSync(RECORDING)))
const bytes = (text) => (text === null ? null : Buffer.from(text, 'latin1'))

/** A step's messages, with the tables' taking turns. */
function recordsOf(name, tables, step) {
  const records = tables.flatMap((table) => {
    const topic = `${prefixes[name]}.public.${table}`
    return messages[topic].slice(steps[step - 1]?.ends[topic] ?? 0, steps[step].ends[topic]).map((message, turn) => {
      const headers = Object.fromEntries(Object.entries(message.headers).map(([key, text]) => [key, bytes(text ?? '')]))
      return { turn, ...kafkaRecord(bytes(message.value), bytes(message.key), { topic, headers }) }
    })
  })
  return records.sort((a, b) => a.turn - b.turn)
}

async function replay(name, options, { tables, steps: count } = SET_UPS[name], change = (record) => record) {
  const { url } = await fakeRegistry((path) => registry[path])
  const table = liveTable({ weightField: 'amount', schemaRegistry: `${url}/apis/ccompat/v6`, ...options })
  for (let step = 0; step < count; step++) {
    const edges = await table.send(...recordsOf(name, tables, step).map(change))
    expect(table.rejected).toEqual([])
    expect(comparable(edges), `step ${step}`).toEqual(edgesOfRows(steps[step].rows, tables))
    table.restart()
  }
  return table.said.join('\n')
}

test.each(Object.keys(SET_UPS))('%s: the graph equals the tables after every step', async (name) => {
  expect(await replay(name)).toContain('"payer" = src, "payee" = dst')
})

test.each(['json', 'flatAvro'])('%s: so it does with the key named, and in any order of the tables', async (name) => {
  const tables = ['legs', 'refunds', 'transfers']
  await replay(name, { idField: '@key' }, { ...SET_UPS[name], tables })
})

test('flattened rows go by their key, if the id field is another column', async () => {
  const setUp = { ...SET_UPS.flatBareJson, tables: ['transfers'] }
  expect(await replay('flatBareJson', { idField: 'ref' }, setUp)).toContain("idField is not the table's key")
})

test.each(['json', 'avro', 'flatRewritten'])('%s: a delete that lacks the id field stops the job', async (name) => {
  const table = liveTable({
    idField: 'ref',
    schemaRegistry: `${(await fakeRegistry((path) => registry[path])).url}/apis/ccompat/v6`,
  })
  const records = [0, 1, 2].flatMap((step) => recordsOf(name, ['transfers'], step))
  await expect(table.send(...records)).rejects.toThrow(/this delete has only the key/)
  expect(table.rejected).toEqual([])
})

test.each([
  ['flatJson', SET_UPS.flatJson.tables],
  ['flatAvro', SET_UPS.flatAvro.tables],
  ['flatRewritten', SET_UPS.flatRewritten.tables],
  ['flatBareJson', ['transfers', 'refunds']],
])('%s is known without the headers, which older releases of Debezium lack', async (name, tables) => {
  await replay(name, {}, { tables, steps: 3 }, (record) => ({ ...record, headers: {} }))
})

test('decimals without a schema can stop the job, and name the setting', async () => {
  const table = liveTable({ weightField: 'amount', onBadSetup: 'fail' })
  await table.send(...recordsOf('bareDecimals', ['transfers'], 0))
  expect(() => table.reader.checkSetUp()).toThrow(
    /its weight ".*" is not a finite number. If .* in base64.*decimal\.handling\.mode/,
  )
  expect(table.said.join()).toContain('"payer" seems to hold decimals in base64')
})

test.each(['avro', 'avroGlobalIds'])('%s without a registry gives no edge, and can stop the job', async (name) => {
  const table = liveTable({ onBadSetup: 'fail' })
  expect(await table.send(...recordsOf(name, ['transfers'], 0))).toEqual([])
  expect(() => table.reader.checkSetUp()).toThrow(/need schemaRegistry/)
})
