// What twenty viewers of the dashboard cost a job that has no time to spare: its batches run back to back.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { connect } from 'node:net'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { Subject } from 'rxjs'
import { ManualClock, StreamingContext, serveDashboard } from 'tidegraph'
import { checkTarget, printTable, spread } from './support/report.js'
import { EDGES, edgeListFile, RmatStream } from './support/rmat.js'

const VIEWERS = 20
const CHANGES = 1000
// Short turns with and without viewers, so that both meet the same moods of the graph and of the machine.
const TURNS = 8
const TURN_MS = 3000

async function measure() {
  const clock = new ManualClock()
  const ssc = new StreamingContext({ clock, job: 'viewers' })
  /** @type {Subject<string>} */
  const input = new Subject()
  const graph = ssc.textFileStream(edgeListFile()).union(ssc.receiverStream(input)).toGraph()
  const dashboard = await serveDashboard(ssc, graph, { port: 0 })
  let last = { edges: 0, sinks: 0 }
  ssc.batches$.subscribe(({ edges = 0, ms }) => {
    last = { edges, sinks: ms.sinks }
  })
  await ssc.start()
  while (last.edges < EDGES) await clock.advance()

  const nextChanges = churn()
  /** @param {{ times: number[], sinks: number[] }} into */
  const runTurn = async (into) => {
    for (const end = performance.now() + TURN_MS; performance.now() < end; ) {
      for (const line of nextChanges()) input.next(line)
      // The turn of the event loop is timed too, since that is where viewers are served.
      const start = performance.now()
      await nextTurn()
      await clock.advance()
      into.times.push(performance.now() - start)
      into.sinks.push(last.sinks)
    }
  }
  /** @returns {{ times: number[], sinks: number[] }} */
  const noTimes = () => ({ times: [], sinks: [] })
  const [alone, watched] = [noTimes(), noTimes()]
  const viewers = fork(import.meta.filename, [dashboard.url])
  await once(viewers, 'message')
  viewers.send('watch')
  await runTurn(noTimes())
  for (let turn = 0; turn < 2 * TURNS; turn++) {
    const isWatched = turn % 4 === 1 || turn % 4 === 2
    viewers.send(isWatched ? 'watch' : 'rest')
    await runTurn(isWatched ? watched : alone)
  }
  viewers.send('report')
  const [{ answers, failures }] = await once(viewers, 'message')
  viewers.kill()
  await ssc.stop()
  await dashboard.close()

  const without = alone.times.map((time, index) => time - alone.sinks[index])
  /** @type {[string, number[]][]} */
  const rows = [
    ["no viewers, less the time in the dashboard's sink", without],
    ['no viewers', alone.times],
    [`${VIEWERS} viewers`, watched.times],
  ]
  printTable(
    `Milliseconds a batch of ${CHANGES} changes to ${last.edges} edges (viewers got ${answers} answers)`,
    rows.map(([name, times]) => ({ dashboard: name, batches: times.length, ...spread(times) })),
  )
  checkTarget('failed requests', failures, { atMost: 0 })
  const growth = spread(watched.times).mean / spread(without).mean
  checkTarget('batch time with viewers, over that with no dashboard', growth, { atMost: 1.1 })
}

/** Each call gives lines that add new edges and remove as many of the oldest. */
function churn() {
  const [newest, oldest] = [new RmatStream(), new RmatStream()]
  const [src, dst] = [new Int32Array(CHANGES / 2), new Int32Array(CHANGES / 2)]
  for (let skipped = 0; skipped < EDGES; skipped += src.length) newest.fill(src, dst, src.length)
  /** @type {(stream: RmatStream, sign: string) => string[]} */
  const lines = (stream, sign) => {
    stream.fill(src, dst, src.length)
    return Array.from(src, (from, row) => `${sign} ${from} ${dst[row]}`)
  }
  return () => [...lines(newest, '+'), ...lines(oldest, '-')]
}

/**
 * Asks what the page asks, as often as it does. Half of the viewers each keep a different hub open and look for a path
 * every five seconds, and one more never reads what it asked for.
 * @param {string} url
 */
async function view(url) {
  const counts = { answers: 0, failures: 0 }
  let isWatching = false
  process.on('message', (message) => {
    isWatching = message === 'watch'
    if (message === 'report') process.send?.(counts)
  })
  process.on('disconnect', () => process.exit())
  /** @type {(every: number, question: () => string) => Promise<never>} */
  const keepAsking = async (every, question) => {
    for (await sleep(every * Math.random()); ; await sleep(every)) {
      if (!isWatching) continue
      const response = await fetch(`${url}api/page/${question()}`)
      await response.arrayBuffer()
      counts[response.ok ? 'answers' : 'failures']++
    }
  }

  const known = /** @type {{ id: string }[]} */ (await (await fetch(`${url}api/ranks?limit=1000`)).json())
  for (let viewer = 0; viewer < VIEWERS; viewer++) {
    keepAsking(1000, () => 'overview')
    if (viewer % 2 === 0) continue
    const { id } = known[viewer >> 1]
    keepAsking(2000, () => `vertex?id=${id}`)
    keepAsking(5000, () => `drawing?id=${id}&scope=${viewer % 4 === 1 ? 'neighbours' : 'component'}`)
    keepAsking(5000, () => `path?from=${id}&to=${known[Math.floor(Math.random() * known.length)].id}`)
  }
  const stuck = connect(Number(new URL(url).port), '127.0.0.1').on('error', () => {})
  setInterval(() => isWatching && stuck.write('GET /app.js HTTP/1.1\r\nHost: localhost\r\n\r\n'), 1000)
  process.send?.('ready')
}

const [url] = process.argv.slice(2)
await (url ? view(url) : measure())
