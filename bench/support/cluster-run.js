// One job of the cluster benchmark, in a process of its own: it loads the graph from a file, and then churns it.
import { ManualClock, Receiver, StreamingContext } from 'tidegraph'
import { timed } from './report.js'
import { edgeListFile, RmatStream, scaleFor } from './rmat.js'

const [master, ...numbers] = process.argv.slice(2)
const [edges, size, warmUps, batches] = numbers.map(Number)

const AnyReceiver = /** @type {new () => Receiver<unknown>} */ (/** @type {unknown} */ (Receiver))

class Changes extends AnyReceiver {
  #streams = { add: new RmatStream(scaleFor(edges)), remove: new RmatStream(scaleFor(edges)) }

  onStart() {
    const scratch = new Int32Array(10_000)
    for (let left = edges; left > 0; left -= scratch.length) {
      this.#streams.add.fill(scratch, scratch, Math.min(left, scratch.length))
    }
  }

  /** Half of them add the stream's next edges, and half remove the oldest. */
  storeBatch() {
    const [src, dst] = [new Int32Array(size / 2), new Int32Array(size / 2)]
    const stored = Object.entries(this.#streams).flatMap(([op, stream]) => {
      stream.fill(src, dst, src.length)
      return Array.from(src, (from, row) => this.store({ op, src: from, dst: dst[row] }))
    })
    return Promise.all(stored)
  }
}

/** What the job's debug log says of each batch on a cluster. */
const costs = [{ supersteps: 0, shuffled: 0, shardBytes: 0 }]
const logger = {
  /** @param {string} line */
  debug(line) {
    const found = /(\d+) supersteps, (\d+) bytes shuffled, (\d+) bytes in shards/.exec(line)?.map(Number)
    if (found) costs.push({ supersteps: found[1], shuffled: found[2], shardBytes: found[3] })
  },
  info() {},
  warn: console.error,
  error: console.error,
}

const clock = new ManualClock(Date.now())
const ssc = new StreamingContext({ master, clock, logger })
const changes = new Changes()
const file = /** @type {import('tidegraph').DStream<unknown>} */ (ssc.textFileStream(edgeListFile({ edges })))
const graph = file.union(ssc.receiverStream(changes)).toGraph()
let rows = 0
graph.writeTo({
  open: async () => 0,
  async write({ records }) {
    for await (const part of records) rows += part.length
  },
})
/** @type {import('tidegraph').BatchSummary[]} */
const summaries = []
ssc.batches$.subscribe((summary) => summaries.push(summary))

/** Ticks until the job has taken this many records in all. */
const take = async (/** @type {number} */ records) => {
  while (summaries.reduce((sum, summary) => sum + summary.records, 0) < records) await clock.advance()
}

const load = await timed(async () => {
  await ssc.start()
  await take(edges)
})
const times = []
for (let batch = 1; batch <= warmUps + batches; batch++) {
  await changes.storeBatch()
  times.push((await timed(() => take(edges + batch * size))).ms)
}
globalThis.gc?.()
const { heapUsed, arrayBuffers } = process.memoryUsage()
const peakBytes = process.resourceUsage().maxRSS * 1024
const answer = await graph.read(async (view) => {
  const components = await view.largestComponents(view.summary.components)
  return {
    vertices: view.summary.vertices,
    components: components.length,
    largest: components[0].size,
    labelSum: components.reduce((sum, { label, size }) => sum + Number(label) * size, 0),
    top: (await view.topRanks(10)).map(({ id, rank }) => [Number(id), rank]),
  }
})
await ssc.stop()
const memory = { heldBytes: heapUsed + arrayBuffers, peakBytes }
const phases = summaries.slice(-batches).map(({ ms }) => ms)
console.log(
  JSON.stringify({
    loadMs: load.ms,
    times: times.slice(warmUps),
    phases,
    costs: costs.slice(-batches),
    rows,
    ...memory,
    answer,
  }),
)
