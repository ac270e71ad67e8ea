// Graphs that are not R-MAT, and changes chosen to hurt. On none should a batch cost much more than recomputing.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { ADD_EDGE, DeltaBlock, REMOVE_EDGE } from '#dist/graph/live/deltas.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { Churn, describe } from './support/churn.js'
import { timeRecomputing } from './support/recompute.js'
import { checkTarget, printTable, resultOfScript } from './support/report.js'
import { grid, streamOf, tinyChains, uniform, uuidOf } from './support/shapes.js'

const MILLION = 1_000_000

/**
 * Loads a graph, times recomputing it, and then times its batches.
 * @param {(edge: number) => number[]} edgeAt
 * @param {number} edges
 * @param {(churn: Churn) => ReturnType<typeof describe>} run
 * @param {ConstructorParameters<typeof Churn>[1]} [options]
 */
async function measure(edgeAt, edges, run, options) {
  const churn = new Churn(streamOf(edgeAt), options)
  const again = await timeRecomputing(streamOf(edgeAt)(), edges, churn.batch(edges, 0).summary.components)
  return { edges, again, ...run(churn) }
}

const churning = (/** @type {Churn} */ churn) => churn.measure(1000, 40)

/** @type {(edge: number[]) => (churn: Churn) => ReturnType<typeof describe>} Removes an edge and adds it again. */
const flapping = (edge) => (churn) =>
  describe(
    Array.from({ length: 12 }, (_, batch) => {
      churn.feed(batch % 2 ? ADD_EDGE : REMOVE_EDGE, streamOf(() => edge)(), 1)
      return churn.graph.finishBatch().ms
    }),
  )

/** Replayed in batches of 1,000 through a window of a year; recomputing is timed on the last window. */
async function mathOverflow() {
  const text = gunzipSync(readFileSync(join(String(process.env.TIDEGRAPH_DATA), 'snap', 'sx-mathoverflow.txt.gz')))
  const rows = String(text)
    .trimEnd()
    .split('\n')
    .map((line) => line.split(' ').map(Number))
  const year = 365 * 86_400
  const graph = new LiveGraph({ window: year * 1000 })
  const block = new DeltaBlock()
  const times = []
  for (let from = 0; from < rows.length; from += 1000) {
    block.clear()
    block.hasOwnTimes = true
    for (const [src, dst, seconds] of rows.slice(from, from + 1000))
      block.setTime(block.push(ADD_EDGE, src, dst), seconds * 1000)
    graph.apply(block)
    times.push(graph.finishBatch().ms)
  }
  const now = rows.reduce((latest, [, , seconds]) => Math.max(latest, seconds), 0)
  const live = rows.filter(([, , seconds]) => seconds > now - year)
  const again = await timeRecomputing(streamOf((edge) => live[edge])(), live.length, graph.summary.components)
  // The first hundred batches fill the window.
  return { edges: live.length, again, ...describe(times.slice(100)) }
}

const giant = uniform(100_000)
/** @type {Record<string, () => ReturnType<typeof measure>>} */
const SHAPES = {
  ...(process.env.TIDEGRAPH_DATA && { 'sx-mathoverflow, a year': mathOverflow }),
  'uniform random': () => measure(uniform(200_000), 2 * MILLION, churning),
  'road-like grid': () => measure(grid(700), 2 * MILLION, churning),
  'tiny components, UUIDs': () => measure(tinyChains, MILLION, churning, { idOf: uuidOf }),
  'a path, cut and joined in the middle': () =>
    measure((edge) => [edge, edge + 1], MILLION, flapping([MILLION / 2, MILLION / 2 + 1])),
  'a hub loses a million edges': () =>
    measure(
      (edge) => (edge < MILLION ? [0, edge + 1] : giant(edge)),
      2 * MILLION,
      (churn) => describe([churn.batch(0, MILLION).ms]),
    ),
  'a bridge between giants flaps': () =>
    measure(
      (edge) => (edge === 0 ? [1, 100_001] : giant(edge).map((vertex) => vertex + (edge % 2) * 100_000)),
      2 * MILLION,
      flapping([1, 100_001]),
    ),
}

async function compare() {
  const rows = []
  for (const shape of Object.keys(SHAPES)) {
    const { edges, again, mean, p99, worst } = await resultOfScript(new URL(import.meta.url), [shape])
    rows.push({ shape, edges, mean, p99, worst, recomputing: again })
  }
  printTable('Milliseconds a batch', rows)
  if (!process.env.TIDEGRAPH_DATA) console.log('sx-mathoverflow was skipped: TIDEGRAPH_DATA is not set.')
  for (const { shape, mean, recomputing } of rows)
    checkTarget(`${shape}: times recomputing`, mean / recomputing, { atMost: 2 })
}

if (process.argv[2]) console.log(JSON.stringify(await SHAPES[process.argv[2]]()))
else await compare()
