import { Subject } from 'rxjs'
import { StreamingContext, serveDashboard } from 'tidegraph'
import { onTestFinished, vi } from 'vitest'

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 50 })

/** Edges from text such as `'a b, b c'`. */
export const edges = (text, op = 'add') =>
  text.split(', ').map((pair) => ({ op, src: pair.split(' ')[0], dst: pair.split(' ')[1] }))

/** A running job that is stopped when the test ends. With `ui: false` it serves no dashboard. */
export async function startJob({ ui = {}, sinks = [], start = true, graphOptions, ...options } = {}) {
  const defaults = { job: 'payments', batchInterval: '20ms', onBadRecord: 'skip', stopOnSignals: false }
  const ssc = new StreamingContext({ ...defaults, ...options })
  const input = new Subject()
  const graph = ssc
    .receiverStream(input, { name: 'input' })
    .flatMap(({ records }) => records)
    .toGraph(graphOptions)
  for (const sink of sinks) graph.writeTo(sink)
  const dashboard = ui && (await serveDashboard(ssc, graph, { port: 0, ...ui }))
  const stop = async () => {
    await ssc.stop()
    if (dashboard) await dashboard.close()
  }
  onTestFinished(stop)
  if (start) await ssc.start()

  /** Puts the records in one batch, and gives its summary once it is committed. */
  async function send(records) {
    await eventually(() => input.observed || Promise.reject(new Error('The receiver has not started')))
    return new Promise((resolve) => {
      const subscription = ssc.batches$.subscribe((summary) => {
        subscription.unsubscribe()
        resolve(summary)
      })
      input.next({ records })
    })
  }
  const get = (path, init) => fetch(new URL(path, dashboard.url), init)
  return { ssc, graph, url: dashboard?.url, send, stop, get, json: async (path) => (await get(path)).json() }
}
