// Ten times the benchmark graph, 100M edges, beside the graph itself. It needs about 4 GB and a few minutes.
import { Churn, total } from './support/churn.js'
import { checkTarget, printTable, resultOfScript } from './support/report.js'
import { EDGES, RmatStream, scaleFor } from './support/rmat.js'

/**
 * Loads a graph and churns it, in a process of its own so that the peak memory is the graph's.
 * @param {number} edges
 */
function live(edges) {
  const churn = new Churn(() => new RmatStream(scaleFor(edges)))
  const { ms, summary } = churn.batch(edges, 0)
  // The same part of either graph changes, which disturbs the ranks equally.
  const part = churn.measure(edges / 10_000, 16)
  const fixed = churn.measure(1000, 60)
  return {
    edges,
    vertices: summary.vertices,
    'loading, ns an edge': (1e6 * total(ms)) / edges,
    'changing 0.01%, ns an edge': (1e6 * part.mean) / edges,
    '1,000 changes, ms': fixed.mean,
    p99: fixed.p99,
    worst: fixed.worst,
    'peak bytes an edge': (process.resourceUsage().maxRSS * 1024) / edges,
  }
}

async function compare() {
  /** @type {ReturnType<typeof live>[]} */
  const rows = []
  for (const edges of [EDGES, 10 * EDGES]) rows.push(await resultOfScript(new URL(import.meta.url), [String(edges)]))
  printTable('The cost of an edge, by the size of the graph', rows)
  const [small, large] = rows
  for (const cost of /** @type {const} */ (['loading, ns an edge', 'changing 0.01%, ns an edge'])) {
    checkTarget(`${cost}, times that of a tenth of the graph`, large[cost] / small[cost], { atMost: 2 })
  }
  checkTarget('peak bytes of the process for each edge', large['peak bytes an edge'], { atMost: 40 })
}

if (process.argv[2]) console.log(JSON.stringify(live(Number(process.argv[2]))))
else await compare()
