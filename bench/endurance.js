// A full window through a million small batches: memory and batch time must stay flat, and ranks within their bound.
import { ADD_EDGE, DeltaBlock } from '#dist/graph/live/deltas.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { total } from './support/churn.js'
import { pack, pageRank } from './support/recompute.js'
import { checkTarget, printTable } from './support/report.js'
import { RmatStream } from './support/rmat.js'

const BATCHES = Number(process.argv[2] ?? 1_000_000)
const EDGES_A_BATCH = 2
/** One edge arrives each millisecond, so this is also the number of live edges. */
const WINDOW = 20_000

const graph = new LiveGraph({ window: WINDOW })
const stream = new RmatStream(14)
const block = new DeltaBlock()
const [src, dst] = [new Int32Array(WINDOW), new Int32Array(WINDOW)]
let now = 0

/** @param {number} edges */
function batch(edges) {
  block.clear()
  block.hasOwnTimes = true
  for (let count = 0; count < edges; count++, now++) {
    const slot = now % WINDOW
    stream.fill(src, dst, 1, slot)
    block.setTime(block.push(ADD_EDGE, src[slot], dst[slot]), now)
  }
  graph.apply(block)
  return total(graph.finishBatch().ms)
}

async function trueError() {
  const exact = pageRank(pack(src, dst), 1e-11)
  // `pack` numbers vertices in order of appearance.
  const ids = [...new Set(Array.from(src, (from, edge) => [from, dst[edge]]).flat())]
  const view = graph.view(0)
  let error = 0
  for (const [index, id] of ids.entries()) error += Math.abs(Number(await view.rankOf(id)) - exact[index])
  return error / ids.length
}

batch(WINDOW)
const rows = []
for (let fifth = 1; fifth <= 5; fifth++) {
  let ms = 0
  for (let count = 0; count < BATCHES / 5; count++) ms += batch(EDGES_A_BATCH)
  const megabytes = process.memoryUsage.rss() / 2 ** 20
  const errors = { 'true error': await trueError(), rankError: graph.summary.rankError }
  rows.push({ batches: (fifth * BATCHES) / 5, 'ms a batch': (5 * ms) / BATCHES, megabytes, ...errors })
}
printTable(`A window of ${WINDOW} edges, ${EDGES_A_BATCH} in and ${EDGES_A_BATCH} out a batch`, rows)
for (const name of /** @type {const} */ (['ms a batch', 'megabytes'])) {
  checkTarget(`${name}, the last fifth over the second`, rows[4][name] / rows[1][name], { atMost: 1.2 })
}
checkTarget('true error over rankError', Math.max(...rows.map((row) => row['true error'] / row.rankError)), {
  atMost: 1,
})
