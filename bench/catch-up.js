// How fast a job catches up on a Kafka backlog, graph and all, against kafkajs's consumer only counting the records.
//   npm run bench -- catch-up [text] [checkpoint] [json] [map]
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startKafka } from '../scripts/services/kafka.js'
import { topicOfFile } from './support/kafka.js'
import { checkTarget, figure, printTable, resultOfScript } from './support/report.js'
import { EDGES, edgeListFile } from './support/rmat.js'

/** @type {Record<string, { title: string, format: 'text' | 'json', reader: string }>} */
const VARIANTS = {
  text: { title: 'text, integer ids', format: 'text', reader: 'graph' },
  checkpoint: { title: 'text, with a checkpoint folder', format: 'text', reader: 'graph' },
  json: { title: 'JSON, string ids', format: 'json', reader: 'graph' },
  map: { title: 'JSON, through map(JSON.parse)', format: 'json', reader: 'map' },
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
    const { title, format, reader } = VARIANTS[name]
    const topic = await topicOfFile(kafka.address, { file: edgeListFile({ format }), lines: EDGES })
    if (!peers.has(topic)) peers.set(topic, await measure('kafkajs', topic))
    const ours = await measure(reader, topic, ...(name === 'checkpoint' ? [checkpoint] : []))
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
  for (const { title, ratio, bytesAnEdge } of results.filter(({ name }) => name !== 'map')) {
    checkTarget(`${title}: times the rate of kafkajs counting`, ratio, { atLeast: 2 })
    checkTarget(`${title}: peak bytes an edge`, bytesAnEdge, { atMost: 64 })
  }
} finally {
  rmSync(checkpoint, { recursive: true, force: true })
  await kafka.stop()
}
