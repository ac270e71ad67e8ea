// Loads the benchmark graph, then in each batch adds B/2 new edges and removes the B/2 oldest.
// A last run removes edges at random instead.
import { Churn, total } from './support/churn.js'
import { timeRecomputing } from './support/recompute.js'
import { checkTarget, figure, printTable, resultOfScript } from './support/report.js'
import { EDGES, RmatStream } from './support/rmat.js'

/** Changes a batch, and how many batches are measured. */
const PLAN = [
  [1000, 120],
  [100, 600],
  [1, 20_000],
  [10_000, 24],
  [100_000, 12],
]

const RANDOM_BATCHES = Math.min(120, Math.floor(EDGES / 2000))

/** The whole life of the graph, in a process of its own so that the peak memory is the graph's. */
function live() {
  const churn = new Churn(() => new RmatStream())
  const load = churn.batch(EDGES, 0)
  const runs = PLAN.map(([size, batches]) => churn.measure(size, batches))
  churn.removeAtRandom(RANDOM_BATCHES * 1000)
  const random = churn.measure(1000, RANDOM_BATCHES)
  return { load, runs, random, peakBytes: process.resourceUsage().maxRSS * 1024 }
}

async function compare() {
  /** @type {ReturnType<typeof live>} */
  const { load, runs, random, peakBytes } = await resultOfScript(new URL(import.meta.url), ['live'])
  const again = await timeRecomputing(new RmatStream(), EDGES, load.summary.components)
  const rows = runs
    .toSorted((a, b) => a.size - b.size)
    .map(({ size, ...ms }) => ({ changes: size, ...ms, 'times faster': again / ms.mean }))
  printTable(`Milliseconds a batch on ${figure(EDGES)} edges, where recomputing takes ${figure(again)}`, rows)
  const { size, ...randomMs } = random
  printTable('The same, removing at random', [{ changes: size, ...randomMs, 'times faster': again / random.mean }])
  console.log(
    `Loaded ${figure((1000 * EDGES) / load.ms.apply)} edges a second; ${figure(total(load.ms))} ms with the first results.\n`,
  )
  const speedups = new Map(rows.map((row) => [row.changes, row['times faster']]))
  checkTarget('1,000 changes, times faster than recomputing', speedups.get(1000) ?? 0, { atLeast: 15 })
  checkTarget('the slowest batch size, times faster than recomputing', Math.min(...speedups.values()), { atLeast: 1 })
  checkTarget('peak bytes of the process for each edge', peakBytes / EDGES, { atMost: 40 })
}

if (process.argv[2] === 'live') console.log(JSON.stringify(live()))
else await compare()
