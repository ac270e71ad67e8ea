import { isDeepStrictEqual, parseArgs } from 'node:util'
import { Context, Graph } from 'tidegraph'
import { checkTarget, printTable, timed } from './support/report.js'
import { EDGES, edgeListFile } from './support/rmat.js'
import { runSparkPeer } from './support/spark.js'

// npm run bench -- graphx [TASK...] [--no-peer] [--master URL] [--runs N]
// Both sides load and cache the graph, and are then timed on two cores. The best of a task's runs counts.

/** @typedef {import('tidegraph').VertexRDD<any>} Vertices */

/**
 * @type {Record<string, {
 *   target: number
 *   run(graph: Graph<number, number>): Promise<Graph<any, number>>
 *   describe(vertices: Vertices): Promise<Record<string, unknown>>
 * }>}
 */
const TASKS = {
  components: {
    target: 20,
    run: (graph) => graph.connectedComponents(),
    async describe(labels) {
      const sizes = [...(await labels.values().countByValue()).values()]
      return { components: sizes.length, largest: Math.max(...sizes), labelSum: await labels.values().sum() }
    },
  },
  ranks: {
    target: 15,
    run: (graph) => graph.staticPageRank(6),
    describe: async (ranks) => ({ top: await ranks.top(10, { compare: (a, b) => a[1] - b[1] }) }),
  },
  triangles: {
    target: 20,
    run: (graph) => graph.triangleCount(),
    describe: async (counts) => ({ triangles: (await counts.values().sum()) / 3 }),
  },
  distances: {
    target: 5,
    // Line for line the program in peers/GraphX.scala.
    run: (graph) =>
      graph
        .mapVertices((id) => (id === 0 ? 0 : Infinity))
        .pregel(
          Infinity,
          (_, own, offered) => Math.min(own, offered),
          (edge) => (edge.srcAttr + 1 < edge.dstAttr ? [[edge.dst, edge.srcAttr + 1]] : []),
          (a, b) => Math.min(a, b),
          { activeDirection: 'out' },
        ),
    async describe(vertices) {
      const distances = vertices.values().filter(Number.isFinite)
      return { reached: await distances.count(), distanceSum: await distances.sum() }
    },
  },
}

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    'no-peer': { type: 'boolean' },
    master: { type: 'string', default: 'local[2]' },
    runs: { type: 'string', default: '2' },
  },
})
const names = positionals.length > 0 ? positionals : Object.keys(TASKS)
if (!names.every((name) => name in TASKS)) throw new Error(`The tasks are ${Object.keys(TASKS).join(', ')}`)
// GraphX needs minutes for triangles, in which it warms up anyway.
const runs = names.flatMap((name) => Array(name === 'triangles' ? 1 : Number(flags.runs)).fill(name))
const file = edgeListFile()

const ours = await runOurs()
const peer = flags['no-peer'] ? undefined : await runSparkPeer('GraphX', [file, ...runs])
/** @param {string} name */
const ratioOf = (name) => Math.min(...peer.times[name]) / Math.min(...ours.times[name])

printTable(
  `Batch algorithms on ${EDGES.toLocaleString('en-US')} edges under ${flags.master}`,
  names.map((name) => ({
    task: name,
    'first, ms': ours.times[name][0],
    'best, ms': Math.min(...ours.times[name]),
    ...(peer && {
      'GraphX first, ms': peer.times[name][0],
      'GraphX best, ms': Math.min(...peer.times[name]),
      'times faster': ratioOf(name),
    }),
  })),
)
console.log(`Loaded in ${Math.round(ours.loadMs)} ms. Answers: ${JSON.stringify(ours.answer)}\n`)
if (peer) {
  if (!agree(ours.answer, peer.answer)) throw new Error(`GraphX answered otherwise: ${JSON.stringify(peer.answer)}`)
  for (const name of names)
    checkTarget(`${name}, times faster than GraphX`, ratioOf(name), { atLeast: TASKS[name].target })
}

async function runOurs() {
  const sc = new Context({ master: flags.master, progress: false })
  const graph = Graph.edgeListFile(sc, file).cache()
  const load = await timed(() => graph.vertices.count())
  const answer = { vertices: load.result }
  /** @type {Record<string, number[]>} */
  const times = Object.fromEntries(names.map((name) => [name, []]))
  for (const name of runs) {
    const { result, ms } = await timed(async () => {
      const computed = await TASKS[name].run(graph)
      await computed.vertices.count()
      return computed
    })
    times[name].push(ms)
    Object.assign(answer, await TASKS[name].describe(result.vertices))
    result.unpersist()
  }
  await sc.stop()
  return { times, answer, loadMs: load.ms }
}

/**
 * Counts must be equal, and ranks equal but for rounding.
 * @typedef {{ vertices: number, top?: [id: number, rank: number][] }} Answer
 * @param {Answer} own
 * @param {Answer} other
 */
function agree({ top = [], ...counts }, { top: otherTop = [], ...otherCounts }) {
  const isClose = top.every(([id, rank], i) => id === otherTop[i]?.[0] && Math.abs(rank / otherTop[i][1] - 1) < 1e-9)
  return isClose && top.length === otherTop.length && isDeepStrictEqual(counts, otherCounts)
}
