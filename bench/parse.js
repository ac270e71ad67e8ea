// From a file's bytes to deltas, with no graph behind them, against Node's line reader with split or JSON.parse.
import { createReadStream, mkdtempSync, rmSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { EdgeReader } from '#dist/formats/edge-reader.js'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { FileSource } from '#dist/streaming/sources/file-source.js'
import { payments, SHAPES } from './support/payments.js'
import { checkTarget, printTable, timed } from './support/report.js'

/**
 * @typedef {object} Case
 * @property {string} [header]
 * @property {import('tidegraph').EdgeOptions} [options]
 * @property {number} records
 * @property {(a: number, b: number) => string} line
 * @property {(line: string) => unknown} peer
 */

const instant = (/** @type {number} */ n) => new Date(1.7e12 + n * 1000).toISOString()

const stream = payments(5e6)
const nextPayment = () => stream.next().value

/** @type {Record<string, Case>} */
const CASES = {
  'integer pairs': { records: 5e6, line: (a, b) => `${a} ${b}`, peer: (line) => line.split(' ').map(Number) },
  'JSON, string ids': { records: 2e6, line: (a, b) => `{"src":"u${a}","dst":"u${b}"}`, peer: JSON.parse },
  'JSON with weight and time': {
    records: 1e6,
    line: (a, b) => `{"src":"u${a}","dst":"u${b}","weight":${(a % 10_000) / 100},"time":"${instant(b)}"}`,
    peer: (line) => Date.parse(JSON.parse(line).time),
  },
  'CSV with weight and time': {
    header: 'source,target,weight,time\n',
    records: 1e6,
    line: (a, b) => `u${a},u${b},${(a % 10_000) / 100},${instant(b)}`,
    peer: (line) => {
      const [src, dst, weight, time] = line.split(',')
      return { src, dst, weight: Number(weight), time: Date.parse(time) }
    },
  },
  payments: {
    options: { weightField: 'amount' },
    records: 5e5,
    line: () => JSON.stringify(SHAPES.plain(nextPayment())),
    peer: JSON.parse,
  },
  'nested payments': {
    options: { srcField: 'payer.id', dstField: 'payee.id', weightField: 'amount' },
    records: 5e5,
    line: () => JSON.stringify(SHAPES.nested(nextPayment())),
    peer: JSON.parse,
  },
  'payments as CSV': {
    header: 'id,time,from,to,amount,currency,channel,device\n',
    options: { weightField: 'amount' },
    records: 5e5,
    line: () => Object.values(SHAPES.plain(nextPayment())).join(),
    peer: (line) => {
      const [id, time, from, to, amount, currency, channel, device] = line.split(',')
      return { id, time: Date.parse(time), from, to, amount: Number(amount), currency, channel, device }
    },
  },
}

/** @param {Case} sample @param {number} records */
function* textOf({ header = '', line }, records) {
  yield header
  const id = (/** @type {number} */ n) => (Math.imul(n, 0x9e3779b1) >>> 0) % 1_000_000
  for (let first = 0; first < records; first += 10_000) {
    yield Array.from({ length: 10_000 }, (_, n) => `${line(id(2 * (first + n)), id(2 * (first + n) + 1))}\n`).join('')
  }
}

/** @param {string} path @param {number} records @param {Case['options']} options */
async function readEdges(path, records, options = {}) {
  const logger = { debug() {}, info() {}, warn: console.error, error: console.error }
  const source = new FileSource(path, { edges: options })
  const reader = new EdgeReader(options, logger)
  const deltas = new DeltaBlock()
  let count = 0
  await source.open({ job: 'bench', logger, signal: new AbortController().signal, wake() {} }, undefined)
  while (!source.hasEnded()) {
    for (const block of (await source.take({ records: 100_000, exact: false }))?.blocks ?? []) {
      reader.read(block, deltas, Date.now(), (_, cause) => console.error(cause))
      count += deltas.count
      deltas.clear()
    }
  }
  await source.close()
  if (count !== records) throw new Error(`Read ${count} of ${records} records`)
}

/** @param {() => Promise<unknown>} work */
async function bestOfThree(work) {
  return Math.min((await timed(work)).ms, (await timed(work)).ms, (await timed(work)).ms)
}

const folder = mkdtempSync(join(tmpdir(), 'tidegraph-bench-'))
const rows = []
try {
  for (const [name, sample] of Object.entries(CASES)) {
    const [large, small] = [join(folder, 'large'), join(folder, 'small')]
    await writeFile(large, textOf(sample, sample.records))
    await writeFile(small, textOf(sample, sample.records / 10))
    const ours = await bestOfThree(() => readEdges(large, sample.records, sample.options))
    const tenth = await bestOfThree(() => readEdges(small, sample.records / 10, sample.options))
    const lines = () => createInterface({ input: createReadStream(large) }).on('line', sample.peer)
    const peer = await timed(() => new Promise((resolve) => lines().on('close', resolve)))
    rows.push({
      input: name,
      'records/s': (sample.records / ours) * 1000,
      'peer records/s': (sample.records / peer.ms) * 1000,
      ratio: peer.ms / ours,
      'time for 10 times the input': ours / tenth,
    })
  }
} finally {
  rmSync(folder, { recursive: true })
}
printTable('Reading edges from a file', rows)
for (const row of rows) {
  checkTarget(`${row.input}, against the peer`, row.ratio, { atLeast: 1.5 })
  checkTarget(`${row.input}, ten times the input`, row['time for 10 times the input'], { atMost: 12 })
}
