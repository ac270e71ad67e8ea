// How fast a job catches up on a Kafka backlog, graph and checkpoint and all, against kafkajs's consumer only counting.
//   npm run bench -- catch-up [text] [json] [map] [workers]
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startKafka } from '../scripts/services/kafka.js'
import { topicOfFile } from './support/kafka.js'
import { checkTarget, figure, printTable, resultOfScript } from './support/report.js'
import { EDGES, edgeListFile } from './support/rmat.js'

/**
 * @typedef {object} Variant
 * @property {string} title
 * @property {'text' | 'json'} format
 * @property {'graph' | 'map'} reader
 * @property {string} [master]
 * @property {number} target How many times the rate of kafkajs.
 */

/** @type {Record<string, Variant>} */
const VARIANTS = {
  text: { title: 'text, integer ids', format: 'text', reader: 'graph', target: 4 },
  json: { title: 'JSON, string ids', format: 'json', reader: 'graph', target: 2 },
  map: { title: 'JSON, through map(JSON.parse)', format: 'json', reader: 'map', target: 1 },
  workers: { title: 'the same under local[2]', format: 'json', reader: 'map', master: 'local[2]', target: 1 },
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(VARIANTS)
if (!names.every((name) => Object.hasOwn(VARIANTS, name))) {
  console.error(`Usage: npm run bench -- catch-up [${Object.keys(VARIANTS).join('] [')}]`)
  process.exit(2)
}

const kafka = await startKafka()
const checkpoint = mkdtempSync(join(tmpdir(), 'tidegraph-bench-'))

/**
 * @param {string} reader
 * @param {string} topic
 * @param {string[]} more
 */
async function measure(reader, topic, ...more) {
  const script = new URL('support/catch-up-run.js', import.meta.url)
  const result = await resultOfScript(script, [reader, kafka.address, topic, String(EDGES), ...more])
  if (result.records !== EDGES) throw new Error(`${reader} ended with ${result.records} of ${EDGES} records`)
  return result
}

try {
  const peers = new Map()
  const results = []
  for (const name of names) {
    const { title, format, reader, master = 'local' } = VARIANTS[name]
    const topic = await topicOfFile(kafka.address, { file: edgeListFile({ format }), lines: EDGES })
    if (!peers.has(topic)) peers.set(topic, await measure('kafkajs', topic))
    const ours = await measure(reader, topic, join(checkpoint, name), master)
    const peer = peers.get(topic)
    results.push({ name, title, ours, peer, ratio: peer.ms / ours.ms, bytesAnEdge: ours.peakBytes / EDGES })
  }
  const graphs = new Set(results.map(({ ours }) => `${ours.vertices} vertices, ${ours.components} components`))
  if (graphs.size > 1) throw new Error(`The variants disagree: ${[...graphs].join('; ')}`)

  printTable(
    `Catching up on ${figure(EDGES)} edges in 4 Kafka partitions (${[...graphs]})`,
    results.map(({ title, ours, peer, ratio, bytesAnEdge }) => ({
      records: title,
      'records a second': (1000 * EDGES) / ours.ms,
      'kafkajs counting': (1000 * EDGES) / peer.ms,
      times: ratio,
      batches: ours.batches,
      'peak bytes an edge': bytesAnEdge,
    })),
  )
  /** @param {number} ms */
  const aRecord = (ms) => (1e6 * ms) / EDGES
  printTable(
    'Nanoseconds a record',
    results.map(({ title, ours: { ms, cpuMs, phases }, peer }) => ({
      records: title,
      'reading and applying': aRecord(phases.apply),
      components: aRecord(phases.components),
      ranks: aRecord(phases.ranks),
      'the rest': aRecord(ms - phases.apply - phases.components - phases.ranks),
      'in all': aRecord(ms),
      'on all threads': aRecord(cpuMs),
      kafkajs: aRecord(peer.ms),
    })),
  )
  for (const { name, title, ratio, bytesAnEdge } of results) {
    checkTarget(`${title}: times the rate of kafkajs counting`, ratio, { atLeast: VARIANTS[name].target })
    if (name === 'text') checkTarget(`${title}: peak bytes an edge`, bytesAnEdge, { atMost: 40 })
  }
} finally {
  rmSync(checkpoint, { recursive: true, force: true })
  await kafka.stop()
}
