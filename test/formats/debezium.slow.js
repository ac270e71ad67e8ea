// Real PostgreSQL, Kafka Connect, Debezium and Apicurio. TIDEGRAPH_TEST_RECORD=yes renews what the quick tests replay.
import { writeFileSync } from 'node:fs'
import { brotliCompressSync } from 'node:zlib'
import { StreamingContext } from 'tidegraph'
import { expect, test } from 'vitest'
import { allEdges, comparable, edgesOfRows, RECORDING, SET_UPS } from '../support/change-events.js'
import { messagesOf, runHistory } from '../support/debezium-history.js'
import { temporaryFolder } from '../support/files.js'
import { sharedBroker } from '../support/kafka.js'
import { recordingLogger } from '../support/streams.js'

const SEED = Number(process.env.TIDEGRAPH_TEST_SEED ?? 20)
const RECORDS = Boolean(process.env.TIDEGRAPH_TEST_RECORD)

/** Goes on from the checkpoint, so each step is also a restart. */
async function catchUp(broker, topics, checkpoint, options) {
  const logger = recordingLogger()
  const ssc = new StreamingContext({ untilIdle: true, batchInterval: '20ms', onBadRecord: 'fail', checkpoint, logger })
  const graph = ssc.kafkaStream({ brokers: [broker], topics }).toGraph({ weightField: 'amount', ...options })
  let edges
  graph.foreachBatch(async (view) => {
    edges = comparable(await allEdges(view))
  })
  await ssc.start()
  await ssc.awaitTermination()
  return edges
}

/** Every schema, under each path that a reader may ask for it by. */
async function answersOf(registry) {
  const { origin, pathname } = new URL(registry)
  const answers = {}
  const note = async (path) => {
    const response = await fetch(origin + path)
    if (response.ok) answers[path] = await response.text()
    return answers[path]
  }
  for (let id = 1; await note(`/apis/registry/v2/ids/globalIds/${id}`); id++) {
    await note(`${pathname}/schemas/ids/${id}`)
    const references = JSON.parse((await note(`/apis/registry/v2/ids/globalIds/${id}/references`)) ?? '[]')
    for (const { artifactId, version } of references)
      await note(`${pathname}/subjects/${artifactId}/versions/${version}`)
  }
  return answers
}

test('the graph equals the tables after every step, in every set-up', { timeout: 1_800_000 }, async () => {
  const broker = await sharedBroker()
  const folder = temporaryFolder()
  const steps = []
  await runHistory({ broker, seed: SEED, size: RECORDS ? 7 : 70 }, async ({ step, prefixes, registry, rows, ends }) => {
    steps.push({ rows, ends })
    if (RECORDS && step === SET_UPS.json.steps - 1) {
      const recording = {
        prefixes,
        steps,
        messages: await messagesOf(broker, ends),
        registry: await answersOf(registry),
      }
      writeFileSync(RECORDING, brotliCompressSync(JSON.stringify(recording)))
    }
    const topicsOf = (name, tables) => tables.map((table) => `${prefixes[name]}.public.${table}`)
    for (const [name, { tables, steps }] of Object.entries(SET_UPS)) {
      if (step >= steps) continue
      const edges = await catchUp(broker, topicsOf(name, tables), `${folder}/${name}`, {
        schemaRegistry: registry,
      }).catch(String)
      expect.soft(edges, `${name}, step ${step}`).toEqual(edgesOfRows(rows, tables))
    }
    if (step > 0) return
    const refusal = await catchUp(broker, topicsOf('bareDecimals', ['transfers']), `${folder}/bare`).catch(String)
    expect.soft(refusal).toContain('decimal.handling.mode')
  })
  expect(steps).toHaveLength(SET_UPS.json.steps)
})
