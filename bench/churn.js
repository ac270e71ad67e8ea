// Loads the benchmark graph, then in each batch adds B/2 new edges and removes the B/2 oldest.
import { ADD_EDGE, DeltaBlock, REMOVE_EDGE } from '#dist/graph/live/deltas.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { countComponents, pack, pageRank } from './support/recompute.js'
import { checkTarget, figure, printTable, resultOfScript, spread, timed } from './support/report.js'
import { EDGES, RmatStream } from './support/rmat.js'

const TOLERANCE = 1e-3
const BLOCK = 50_000
/** Changes a batch, and how many batches are measured after a quarter as many for warming up. */
const PLAN = [
  [1000, 120],
  [100, 600],
  [1, 20_000],
  [10_000, 24],
  [100_000, 12],
]

/** The whole life of the graph, in a process of its own so that the peak memory is the graph's. */
function churn() {
  const graph = new LiveGraph({ tolerance: TOLERANCE })
  const streams = { [ADD_EDGE]: new RmatStream(), [REMOVE_EDGE]: new RmatStream() }
  const block = new DeltaBlock()
  block.reserve(BLOCK)
  /** @type {(op: typeof ADD_EDGE | typeof REMOVE_EDGE, count: number) => void} */
  const feed = (op, count) => {
    for (let left = count; left > 0; left -= BLOCK) {
      block.count = Math.min(left, BLOCK)
      block.ops.fill(op, 0, block.count)
      streams[op].fill(block.src, block.dst, block.count)
      graph.apply(block)
    }
  }

  feed(ADD_EDGE, EDGES)
  const load = graph.finishBatch()
  const runs = PLAN.map(([size, batches]) => {
    const times = Array.from({ length: batches * 1.25 }, (_, batch) => {
      // Batches of one change add and remove in turn.
      const added = (size + (batch % 2)) >> 1
      feed(ADD_EDGE, added)
      feed(REMOVE_EDGE, size - added)
      return graph.finishBatch().ms
    }).slice(-batches)
    const meanOf = (/** @type {keyof typeof load.ms} */ step) => spread(times.map((ms) => ms[step])).mean
    const steps = { apply: meanOf('apply'), components: meanOf('components'), ranks: meanOf('ranks') }
    return { size, ...spread(times.map(total)), ...steps }
  })
  return { load, runs, peakBytes: process.resourceUsage().maxRSS * 1024 }
}

/** @param {{ apply: number, components: number, ranks: number }} ms */
const total = ({ apply, components, ranks }) => apply + components + ranks

/** Recomputing is not charged for keeping its graph up to date. */
async function recompute() {
  const [src, dst] = [new Int32Array(EDGES), new Int32Array(EDGES)]
  new RmatStream().fill(src, dst, EDGES)
  const graph = pack(src, dst)
  const rounds = []
  for (let round = 0; round < 5; round++) {
    rounds.push(await timed(() => ({ components: countComponents(graph), ranks: pageRank(graph, TOLERANCE) })))
  }
  return { components: rounds[0].result.components, ms: spread(rounds.slice(1).map(({ ms }) => ms)).mean }
}

async function compare() {
  /** @type {ReturnType<typeof churn>} */
  const { load, runs, peakBytes } = await resultOfScript(new URL(import.meta.url), ['live'])
  const again = await recompute()
  if (again.components !== load.summary.components) {
    throw new Error(
      `The live graph has ${load.summary.components} components, and recomputing finds ${again.components}`,
    )
  }
  const rows = runs
    .toSorted((a, b) => a.size - b.size)
    .map(({ size, ...ms }) => ({ changes: size, ...ms, 'times faster': again.ms / ms.mean }))
  printTable(`Milliseconds a batch on ${figure(EDGES)} edges, where recomputing takes ${figure(again.ms)}`, rows)
  console.log(
    `Loaded ${figure((1000 * EDGES) / load.ms.apply)} edges a second; ${figure(total(load.ms))} ms with the first results.\n`,
  )
  const speedups = new Map(rows.map((row) => [row.changes, row['times faster']]))
  checkTarget('1,000 changes, times faster than recomputing', speedups.get(1000) ?? 0, { atLeast: 15 })
  checkTarget('the slowest batch size, times faster than recomputing', Math.min(...speedups.values()), { atLeast: 1 })
  checkTarget('peak bytes of the process for each edge', peakBytes / EDGES, { atMost: 40 })
}

if (process.argv[2] === 'live') console.log(JSON.stringify(churn()))
else await compare()
