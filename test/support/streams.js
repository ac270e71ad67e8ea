import { Context, ManualClock, Receiver, StreamingContext } from 'tidegraph'
import { afterAll, onTestFinished } from 'vitest'
import { CLUSTER } from './contexts.js'

/** Under `npm run test:cluster`, the one context of a file's jobs. */
export const clusterContext = CLUSTER && new Context({ master: CLUSTER, defaultParallelism: 3 })
if (clusterContext) afterAll(() => clusterContext.stop())

export class TestReceiver extends Receiver {
  onStart() {}

  storeAll(records) {
    return Promise.all(records.map((record) => this.store(record)))
  }
}

/** A logger that keeps its lines. */
export function recordingLogger() {
  const lines = []
  const keep = (line) => void lines.push(line)
  return { lines, debug() {}, info: keep, warn: keep, error: keep }
}

/** A context on a manual clock with one receiver. `tick(...records)` stores them and runs a tick. */
export function manualJob(options = {}) {
  const clock = new ManualClock(Date.UTC(2026, 0, 1))
  const logger = recordingLogger()
  const ssc = new StreamingContext({ clock, logger, stopOnSignals: false, context: clusterContext, ...options })
  const receiver = new TestReceiver()
  const summaries = []
  ssc.batches$.subscribe((summary) => summaries.push(summary))
  // A job that the test made fail may still be closing.
  onTestFinished(() => ssc.stop({ graceful: false }).catch(() => {}))
  const tick = async (...records) => {
    await receiver.storeAll(records)
    await clock.advance()
  }
  return { ssc, clock, receiver, stream: ssc.receiverStream(receiver), summaries, log: logger.lines, tick }
}

/** The batches of a stream, filled in as they come. */
export function collectBatches(stream) {
  const batches = []
  stream.foreachRDD(async (rdd) => batches.push(await rdd.collect()))
  return batches
}

/** A sink that keeps its committed batches in `store`, which may outlive it. */
export function memorySink(store = { batches: [] }) {
  let pending
  return {
    store,
    async open({ runId }) {
      if (store.runId !== runId) Object.assign(store, { runId, batches: [] })
      return store.batches.at(-1)?.number ?? 0
    },
    async write({ number, rebuild, records }) {
      pending = { number, rebuild, records: [] }
      for await (const part of records) pending.records.push(...part)
    },
    commit(summary) {
      store.batches.push({ ...pending, summary })
    },
  }
}
