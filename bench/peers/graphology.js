// Recomputes components and PageRank with graphology, which has one thread. Arguments: EDGE_FILE LIVE_EDGES END.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { timed } from '../support/report.js'

const require = createRequire(import.meta.url)
const { MultiDirectedGraph } = require('graphology')
const { connectedComponents } = require('graphology-components')
const { pagerank } = require('graphology-metrics/centrality')

const [live, end] = process.argv.slice(3).map(Number)
const ends = readFileSync(process.argv[2])
const graph = new MultiDirectedGraph()
for (let edge = end; edge < end + live; edge++)
  graph.mergeEdge(ends.readInt32LE(8 * edge), ends.readInt32LE(8 * edge + 4))

const components = await timed(() => /** @type {string[][]} */ (connectedComponents(graph)))
// Its tolerance is for each vertex, on ranks that sum to 1.
const ranks = await timed(() => pagerank(graph, { tolerance: 1e-3 / graph.order, getEdgeWeight: null }))

const labelOf = (/** @type {string[]} */ members) =>
  members.reduce((least, id) => Math.min(least, Number(id)), Infinity)
const answer = {
  vertices: graph.order,
  components: components.result.length,
  largest: Math.max(...components.result.map(({ length }) => length)),
  labelSum: components.result.reduce((sum, members) => sum + labelOf(members) * members.length, 0),
  top: Object.entries(ranks.result)
    .sort((a, b) => b[1] - a[1])
    .slice(0, 10)
    .map(([id, rank]) => [Number(id), rank * graph.order]),
}
console.log(JSON.stringify({ times: { components: [components.ms], ranks: [ranks.ms] }, answer }))
