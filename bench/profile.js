// Where a batch's time goes, how much work that is, and what the same work costs in a bare loop on this machine.
import { Session } from 'node:inspector/promises'
import { Churn, total } from './support/churn.js'
import { printTable, spread } from './support/report.js'
import { EDGES, RmatStream } from './support/rmat.js'
import { scramble } from './support/shapes.js'

/** Changes a batch, and how many batches are measured. */
const PLAN = [
  [1000, 120],
  [100, 600],
  [100_000, 10],
]
/** @type {[phase: string, frame: RegExp][]} A sample goes to the phase of its innermost frame that has one. */
const PHASES = [
  ['applying', /delta-applier|graph-store\.js settle/],
  ['components', /live\/components\//],
  ['absorbing edits', /edit-absorber/],
  ['messages', /ranks\/sender|fullScan\.js warm/],
  ['pushes', /ranks\/pusher|push-program\.js (compute|#isLight)|supersteps/],
  ['fullScans', /ranks\/fullScan|push-program\.js (review|#fullScan)/],
  ['choosing what sinks get', /change-feed/],
  ['the rest', /live-graph\.js/],
]

/**
 * The part of the graph's samples that each phase has.
 * @param {import('node:inspector').Profiler.Profile} profile
 */
function partsOf({ nodes }) {
  const byId = new Map(nodes.map((node) => [node.id, node]))
  const hits = new Map(PHASES.map(([phase]) => [phase, 0]))
  /** @type {(node: (typeof nodes)[0], outer?: string) => void} */
  const visit = ({ callFrame, hitCount = 0, children = [] }, outer) => {
    const own = PHASES.find(([, frame]) => frame.test(`${callFrame.url} ${callFrame.functionName}`))?.[0]
    // Components run on supersteps too.
    const phase = outer === 'components' ? outer : (own ?? outer)
    if (phase) hits.set(phase, Number(hits.get(phase)) + hitCount)
    for (const child of children) visit(/** @type {(typeof nodes)[0]} */ (byId.get(child)), phase)
  }
  visit(nodes[0])
  const all = [...hits.values()].reduce((sum, count) => sum + count)
  return new Map([...hits].map(([phase, count]) => [phase, count / all]))
}

/** Nanoseconds for a read that waits for the one before it, among this many megabytes. */
function waitFor(/** @type {number} */ megabytes) {
  const lines = megabytes * 2 ** 14
  const next = new Int32Array(16 * lines)
  for (let line = 1; line < lines; line++) {
    const earlier = scramble(line) % line
    next[16 * line] = next[16 * earlier]
    next[16 * earlier] = line
  }
  const start = performance.now()
  let line = 0
  for (let read = 0; read < 1e6; read++) line = next[16 * line]
  return line < 0 ? Number.NaN : performance.now() - start
}

/**
 * Nanoseconds a message when all that is done is to add to each entry of the lists in turn.
 * @param {Int32Array} neighbors
 * @param {number} rows
 */
function bareMessage(neighbors, rows) {
  const targets = neighbors.filter((row) => row > 0 && row < rows)
  const sums = new Float64Array(rows)
  const sweep = () => {
    const start = performance.now()
    for (let at = 3; at < targets.length; at += 4) {
      sums[targets[at - 3]] += 1
      sums[targets[at - 2]] += 1
      sums[targets[at - 1]] += 1
      sums[targets[at]] += 1
    }
    return (1e6 * (performance.now() - start)) / targets.length
  }
  return spread(Array.from({ length: 6 }, sweep).slice(2)).mean
}

const churn = new Churn(() => new RmatStream())
churn.batch(EDGES, 0)
/** @type {import('#dist/graph/live/graph-parts.js').GraphParts} The package's declarations leave it out. */
const { store, ranks } = Reflect.get(churn.graph.view(1), 'parts')
if (!ranks) throw new Error('The benchmark graph has no ranks')
const session = new Session()
session.connect()
await session.post('Profiler.enable')

const times = []
const work = []
for (const [changes, batches] of PLAN) {
  const run = (/** @type {number} */ length) =>
    Array.from({ length }, () => total(churn.batch(changes / 2, changes / 2).ms))
  run(Math.ceil(batches / 4))
  const before = ranks.counts
  await session.post('Profiler.start')
  const { mean } = spread(run(batches))
  const { profile } = await session.post('Profiler.stop')
  const ms = Object.fromEntries([...partsOf(profile)].map(([phase, part]) => [phase, part * mean]))
  const [messages, pushes, fullScans] = /** @type {const} */ (['messages', 'pushes', 'fullScans']).map(
    (name) => (ranks.counts[name] - before[name]) / batches,
  )
  times.push({ changes, batch: mean, ...ms })
  work.push({
    changes,
    messages,
    'ns a message': (1e6 * ms.messages) / messages,
    pushes,
    'ns a push': (1e6 * ms.pushes) / pushes,
    fullScans,
    'ns to apply a change': (1e6 * ms.applying) / changes,
  })
}
printTable('Milliseconds a batch', times)
printTable('Work in a batch', work)
printTable('Nanoseconds in bare loops', [
  {
    'a message': bareMessage(store.out.neighbors.values, store.vertices.end),
    ...Object.fromEntries([1, 4, 16, 64].map((megabytes) => [`a wait in ${megabytes} MB`, waitFor(megabytes)])),
  },
])
