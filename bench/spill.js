// Sorts and aggregations that do not fit in memory, and one over more keys than a Map holds. Each answer is checked.
import assert from 'node:assert/strict'
import { Context } from 'tidegraph'
import { checkTarget, printTable, resultOfScript, timed } from './support/report.js'

const BUDGET_MB = 64
/** The keys and values alone, as bytes, come to over ten times the budget. */
const RECORDS = 3_400_000
const RECORD_BYTES = 200
const MANY_KEYS = 2 ** 24 + 500_000

/** Visits every number below `RECORDS` once, in a scattered order. @param {number} n */
const scatter = (n) => (n * 1_000_003) % RECORDS
/** A text of the full size, and not a rope of shared pieces. @param {number} n */
const textOf = (n) => String(n).padStart(8, '0').padEnd(RECORD_BYTES, 'x').toUpperCase()

/** @type {Record<string, { records: number, memory: string, run: (sc: Context) => Promise<void> }>} */
const CASES = {
  sortBy: {
    records: RECORDS,
    memory: `${BUDGET_MB}mb`,
    async run(sc) {
      const sorted = sc
        .range(0, RECORDS)
        .map((n) => textOf(scatter(n)))
        .sortBy((text) => Number(text.slice(0, 8)))
      const spans = sorted.mapPartitions((texts) => {
        const span = { first: -1, count: 0 }
        for (const text of texts) {
          if (span.count === 0) span.first = Number(text.slice(0, 8))
          assert.equal(Number(text.slice(0, 8)), span.first + span.count++)
        }
        return [span]
      })
      const total = (await spans.collect()).reduce(
        (next, { first, count }) => (first === next ? next + count : Number.NaN),
        0,
      )
      assert.equal(total, RECORDS)
    },
  },
  reduceByKey: {
    records: 2 * RECORDS,
    memory: `${BUDGET_MB}mb`,
    run: (sc) =>
      checkCounts(
        sc.range(0, 2 * RECORDS).map((n) => [textOf(scatter(n)), 1]),
        RECORDS,
        2,
      ),
  },
  // In one partition and with room to spare, so that a single table holds them all.
  'over 2^24 keys': {
    records: MANY_KEYS,
    memory: '64gb',
    run: (sc) =>
      checkCounts(
        sc.range(0, MANY_KEYS, { numSlices: 1 }).map((n) => [n, 1]),
        MANY_KEYS,
        1,
      ),
  },
}

/**
 * @param {import('tidegraph').RDD<[unknown, number]>} ones
 * @param {number} keys
 * @param {number} each
 */
async function checkCounts(ones, keys, each) {
  const counts = ones.reduceByKey((a, b) => a + b).values()
  assert.deepEqual(await counts.countByValue(), new Map([[each, keys]]))
}

const [name] = process.argv.slice(2)
if (name) {
  const sc = new Context({ master: 'local[2]', memory: CASES[name].memory })
  const { ms } = await timed(() => CASES[name].run(sc))
  await sc.stop()
  console.log(JSON.stringify({ seconds: ms / 1000, 'peak MB': process.resourceUsage().maxRSS / 1024 }))
} else {
  const rows = []
  for (const [job, { records, memory }] of Object.entries(CASES)) {
    rows.push({ job, records, budget: memory, ...(await resultOfScript(new URL(import.meta.url), [job])) })
  }
  printTable('Beyond memory, under local[2]', rows)
  const dataMegabytes = (RECORDS * RECORD_BYTES) / 2 ** 20
  checkTarget('data against the budget', dataMegabytes / BUDGET_MB, { atLeast: 10 })
  for (const row of rows.slice(0, 2))
    checkTarget(`${row.job}: peak memory against the data`, row['peak MB'] / dataMegabytes, { atMost: 1 })
}
