// Tidegraph beside differential dataflow, NetworKit, GraphX and graphology, on the same edges, with answers compared.
//   npm run bench -- peers [--write]      --write also replaces the table and the chart in the docs
import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { cacheFolder, requireCommand } from '../scripts/services/system.js'
import { timesChart } from './support/chart.js'
import { Churn } from './support/churn.js'
import { pythonWith } from './support/python.js'
import { checkTarget, figure, markdownTable, resultOf, resultOfScript, spread } from './support/report.js'
import { EDGES, edgeListFile, RmatStream, scaleFor } from './support/rmat.js'
import { runSparkPeer } from './support/spark.js'

/** Everyone answers for the graph in which this many edges have been replaced. */
const END = 200_000
const SMALL = EDGES / 10
/** Changes a batch, and how many batches are measured. */
const OURS = [
  [1000, 200],
  [100, 600],
  [1, 20_000],
  [100_000, 12],
]

/** @typedef {{ top?: [id: number, rank: number][] } & Record<string, unknown>} Answer */

const pathOf = (/** @type {string} */ relative) => fileURLToPath(new URL(relative, import.meta.url))
const binaryFile = (/** @type {number} */ edges) =>
  edgeListFile({ edges: edges + END, scale: scaleFor(edges), format: 'binary' })

/** @param {number} edges */
async function ours(edges) {
  const churn = new Churn(() => new RmatStream(scaleFor(edges)))
  churn.batch(edges, 0)
  const { vertices, components, largest } = churn.batch(END, END).summary
  const view = churn.graph.view(2)
  let labelSum = 0
  for await (const { label } of view.vertices()) labelSum += Number(label)
  // More than the peers give, since near ties may fall either way.
  /** @type {Answer['top']} */
  const top = (await view.topRanks(30)).map(({ id, rank }) => [Number(id), rank])
  const runs = Object.fromEntries(OURS.map(([size, batches]) => [size, churn.measure(size, batches)]))
  return { runs, answer: /** @type {Answer} */ ({ vertices, components, largest, labelSum, top }) }
}

/**
 * Counts must be equal. The peers stop PageRank after six iterations, so ranks may differ by 1%.
 * @template {{ answer: Answer }} Result
 * @param {string} peer
 * @param {Result} result
 * @param {Answer} expected
 */
function agreed(peer, result, expected) {
  const { top = [], ...counts } = result.answer
  const ranks = new Map(expected.top)
  const isSame = Object.entries(counts).every(([name, count]) => count === expected[name])
  if (isSame && top.every(([id, rank]) => Math.abs(rank / Number(ranks.get(id)) - 1) < 0.01)) {
    console.error(`${peer} agrees`)
    return result
  }
  throw new Error(`${peer} answered ${JSON.stringify(result.answer)}, and Tidegraph ${JSON.stringify(expected)}`)
}

function buildDifferential() {
  const target = cacheFolder('cargo')
  const args = [
    'build',
    '--release',
    '--quiet',
    '--target-dir',
    target,
    '--manifest-path',
    pathOf('peers/differential/JobDependencies.toml'),
  ]
  execFileSync(requireCommand('cargo', 'cargo'), args, { stdio: ['ignore', 2, 2] })
  return join(target, 'release', 'differential-peer')
}

/** @param {{ times: { components: number[], ranks: number[] } }} result A recomputing peer at its best. */
const best = ({ times }) => Math.min(...times.components) + Math.min(...times.ranks)

async function compare() {
  const differential = buildDifferential()
  /** @type {Awaited<ReturnType<typeof ours>>[]} */
  const [large, small] = [
    await resultOfScript(new URL(import.meta.url), ['ours', String(EDGES)]),
    await resultOfScript(new URL(import.meta.url), ['ours', String(SMALL)]),
  ]
  const graph = [binaryFile(EDGES), String(EDGES), String(END)]
  /** @type {(task: string, sizes: number[]) => Promise<number[]>} */
  const flow = async (task, sizes) =>
    agreed(
      `differential dataflow (${task})`,
      await resultOf(differential, [task, ...graph, ...sizes.map(String)]),
      large.answer,
    ).batches

  const components = await flow('components', [...Array(60).fill(1000), 100_000, 100_000, 100_000])
  const ranks = await flow('ranks', [1000, 1000, 1000, 1000])
  const python = pythonWith('networkit', '11.3')
  const networKit = best(
    agreed('NetworKit', await resultOf(python, [pathOf('peers/network_kit.py'), ...graph, '4']), large.answer),
  )
  const tasks = ['components', 'ranks', 'components', 'ranks']
  const graphX = best(
    agreed('GraphX', await runSparkPeer('GraphX', [edgeListFile({ skip: END }), ...tasks]), large.answer),
  )
  const smallGraph = [binaryFile(SMALL), String(SMALL), String(END)]
  const graphology = best(
    agreed(
      'graphology',
      await resultOfScript(new URL('peers/graphology.js', import.meta.url), smallGraph),
      small.answer,
    ),
  )

  const flowComponents = { 1000: spread(components.slice(10, 60)).mean, 100000: spread(components.slice(60)).mean }
  const flowBoth = flowComponents[1000] + spread(ranks).mean
  const { runs } = large
  const withoutRanks = (/** @type {number} */ size) => runs[size].apply + runs[size].components
  /** @type {[work: string, peer: string, theirs: number, ours: number, target?: number][]} */
  const rows = [
    ['1,000 changes', 'NetworKit, recomputing', networKit, runs[1000].mean, 50],
    ['1,000 changes', 'differential dataflow', flowBoth, runs[1000].mean, 150],
    ['1,000 changes', 'GraphX, recomputing', graphX, runs[1000].mean, 700],
    ['100 changes', 'NetworKit, recomputing', networKit, runs[100].mean, 300],
    ['100,000 changes', 'NetworKit, recomputing', networKit, runs[100_000].mean, 8],
    ['1,000 changes, components alone', 'differential dataflow', flowComponents[1000], withoutRanks(1000), 10],
    ['100,000 changes, components alone', 'differential dataflow', flowComponents[100000], withoutRanks(100_000), 5],
    ['1,000 changes on a tenth of the graph', 'graphology, recomputing', graphology, small.runs[1000].mean],
  ]
  const table = markdownTable(
    rows.map(([work, peer, theirs, own, target = '']) => ({
      'a batch of': work,
      peer,
      'peer, ms': theirs,
      'Tidegraph, ms': own,
      'times faster': theirs / own,
      target,
    })),
  )
  console.log(`\n${table}\n`)
  for (const [work, peer, theirs, own, target] of rows) {
    if (target) checkTarget(`${work}, times faster than ${peer}`, theirs / own, { atLeast: target })
  }
  checkTarget('one change, times its cost on a tenth of the graph', runs[1].mean / small.runs[1].mean, { atMost: 2 })

  if (!process.argv.includes('--write')) return
  const page = pathOf('../docs/benchmarks.md')
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(/(?<=<!-- peers -->\n).*(?=<!-- \/peers -->)/s, `\n${table}\n\n`),
  )
  execFileSync('npx', ['biome', 'format', '--write', page], { cwd: pathOf('..'), stdio: ['ignore', 2, 2] })
  const title = `Components and ranks after 1,000 changes to ${figure(EDGES)} edges`
  const dots = rows.slice(0, 3).map(([, peer, theirs]) => /** @type {[string, number]} */ ([peer, theirs]))
  writeFileSync(pathOf('../docs/images/peers.svg'), timesChart(title, [['Tidegraph', runs[1000].mean], ...dots]))
}

if (process.argv[2] === 'ours') console.log(JSON.stringify(await ours(Number(process.argv[3]))))
else await compare()
