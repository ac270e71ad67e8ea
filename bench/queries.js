// Graph queries on payments, beside Drasi and Snap ML (standing) and Neo4j (asked once).
//   npm run bench -- queries [drasi] [snapml] [neo4j]
// BENCH_RUNS sets of how many runs the median is taken (3). What they cost a whole job is in `payments standing`.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { startNeo4j } from '../scripts/services/neo4j.js'
import { cacheFolder } from '../scripts/services/system.js'
import { payments, SHAPES } from './support/payments.js'
import { pythonWith } from './support/python.js'
import { QUERIES } from './support/queries.js'
import { checkTarget, figure, median, printTable, resultOf, resultOfScript } from './support/report.js'

const RUNS = Number(process.env.BENCH_RUNS ?? 3)
const COUNT = 200_000
/** Drasi is slow enough for its rate to show in these. */
const DRASI_COUNT = 50_000

/** @param {number} count */
function paymentsFile(count) {
  const path = join(cacheFolder('bench'), `payments-${count}.jsonl`)
  if (existsSync(path)) return path
  const stream = payments(count)
  writeFileSync(
    `${path}.new`,
    Array.from({ length: count }, () => `${JSON.stringify(SHAPES.plain(stream.next().value))}\n`).join(''),
  )
  renameSync(`${path}.new`, path)
  return path
}

/** @type {(mode: string, count: number, window: string, ...names: string[]) => Promise<any>} */
const ours = (mode, count, window, ...names) =>
  resultOfScript(new URL('support/query-run.js', import.meta.url), [mode, paymentsFile(count), window, ...names])

/** @param {string} name */
const peer = (name) => fileURLToPath(new URL(`peers/${name}`, import.meta.url))

/**
 * Compares rates in payments a second.
 * @param {string} title
 * @param {number} atLeast
 * @param {() => Promise<{ ours: number, theirs: number }>} run
 */
async function compare(title, atLeast, run) {
  const runs = []
  for (let round = 0; round < RUNS; round++) runs.push(await run())
  printTable(`${title}, payments a second`, runs)
  checkTarget(`${title}: times its rate`, median(runs.map(({ ours, theirs }) => ours / theirs)), { atLeast })
}

const PARTS = {
  async drasi() {
    for (const name of /** @type {const} */ (['fan-in', 'chain'])) {
      // Drasi needs labels, and has no DISTINCT in a count. The generator's payers differ anyway.
      const text = QUERIES[name]
        .replace(/\((\w)\)(?=-|\s*WHERE)/g, '($1:Account)')
        .replace(/-\[(\w)\]/g, '-[$1:PAID]')
        .replace('DISTINCT a', 'p')
        .replace('id(b)', 'b.id')
      const { rows } = await ours('standing', DRASI_COUNT, '15d', name)
      await compare(`The ${name} beside Drasi`, 50, async () => {
        const theirs = await resultOf(
          pythonWith('drasi-lib', '0.3'),
          [peer('drasi_queries.py'), paymentsFile(DRASI_COUNT), text],
          { RUST_LOG: 'error' },
        )
        if (theirs.rows !== rows) throw new Error(`Drasi has ${theirs.rows} rows, and we have ${rows}`)
        return {
          ours: (1000 * COUNT) / (await ours('standing', COUNT, '15d', name)).ms,
          theirs: (1000 * DRASI_COUNT) / theirs.ms,
        }
      })
    }
  },

  snapml: () =>
    compare('Cycles at any amount beside Snap ML', 1, async () => {
      const theirs = await resultOf(pythonWith('snapml', '1.17'), [peer('snap_ml.py'), paymentsFile(COUNT)])
      const { ms, added } = await ours('standing', COUNT, '1d', 'any-cycles')
      if (added === 0 || theirs.counted === 0) throw new Error('No cycle was found')
      return { ours: (1000 * COUNT) / ms, theirs: (1000 * COUNT) / theirs.ms }
    }),

  async neo4j() {
    const names = /** @type {const} */ (['cycles', 'fan-in'])
    const neo4j = startNeo4j({ heap: '4g', pageCache: '1g' })
    /** @type {typeof neo4j.run} */
    const run = async (...args) => {
      const answer = await neo4j.run(...args)
      if (answer.error) throw new Error(answer.error)
      return answer
    }
    try {
      const all = readFileSync(paymentsFile(COUNT), 'utf8')
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line))
      await run('CREATE CONSTRAINT FOR (a:Account) REQUIRE a.id IS UNIQUE')
      const load = `UNWIND $some AS p MERGE (a:Account { id: p.from }) MERGE (b:Account { id: p.to })
        CREATE (a)-[:PAID { id: p.id, time: datetime(p.time).epochMillis, amount: p.amount, channel: p.channel }]->(b)`
      for (let at = 0; at < COUNT; at += 10_000) await run(load, { some: all.slice(at, at + 10_000) })
      const { answers } = await ours('once', COUNT, '15d', ...names)
      for (const [at, name] of names.entries()) {
        const rounds = []
        for (let round = 0; round < 8; round++) rounds.push(await run(QUERIES[name].replace('id(b)', 'b.id')))
        const [ms, rows] = [median(rounds.slice(-3).map(({ ms }) => ms)), rounds[0].rows.length]
        if (rows !== answers[at].rows) throw new Error(`Neo4j has ${rows} rows, and we have ${answers[at].rows}`)
        printTable(`Asking ${figure(COUNT)} payments for the ${name}`, [
          { rows, 'our ms': answers[at].ms, "warm Neo4j's ms": ms },
        ])
        checkTarget(`The ${name}, asked once: times as fast as Neo4j`, ms / answers[at].ms, { atLeast: 1 })
      }
    } finally {
      await neo4j.stop()
    }
  },
}

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)
if (!wanted.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(`Usage: npm run bench -- queries [${Object.keys(PARTS).join('] [')}]`)
  process.exit(2)
}
for (const name of wanted) await PARTS[/** @type {keyof typeof PARTS} */ (name)]()
