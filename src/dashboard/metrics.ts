import { Counter, Gauge, Histogram, Registry } from 'prom-client'
import { COUNT_NAMES, COUNTS } from '../checkpoint/counts.js'
import type { BatchSummary } from '../checkpoint/index.js'
import type { JobStatus } from '../streaming/index.js'
import type { DataSource } from './data-source.js'
import { PHASES, type Pulse } from './model.js'

const STATES: JobStatus['state'][] = ['starting', 'standby', 'running', 'catching-up', 'stalled', 'stopped']
const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60]

const seconds = (milliseconds: number | undefined) => milliseconds && milliseconds / 1000

const COUNTERS: [name: string, help: string, amount: (summary: BatchSummary) => number | undefined][] = [
  ['batches_total', 'Batches committed.', () => 1],
  ['records_total', 'Records read, the rejected ones included.', ({ records }) => records],
]

/** A gauge whose value is unknown is left out, rather than shown as zero. */
const GAUGES: [name: string, help: string, metric: (pulse: Pulse) => number | undefined][] = [
  ['batch', 'The number of the last batch.', ({ summary }) => summary?.batch],
  ['vertices', 'Vertices in the graph.', ({ summary }) => summary?.vertices],
  ['edges', 'Edges in the graph.', ({ summary }) => summary?.edges],
  ['components', 'Connected components of the graph.', ({ summary }) => summary?.components],
  ['largest_component_vertices', 'The size of the largest component.', ({ summary }) => summary?.largest],
  ['rank_error', 'The proven bound on the mean error of a rank.', ({ summary }) => summary?.rankError],
  ['now_timestamp_seconds', "Where the graph's window ends.", ({ summary }) => seconds(summary?.now)],
  ['lag_records', 'Records waiting in the sources that can tell.', ({ status }) => status.lag],
  ['batch_interval_seconds', 'The time between ticks.', ({ status }) => seconds(status.batchInterval)],
  ['last_batch_timestamp_seconds', "The time of the last batch's tick.", ({ summary }) => seconds(summary?.time)],
  [
    'checkpoint_timestamp_seconds',
    'When the checkpoint last took a batch.',
    ({ status }) => seconds(status.checkpointedAt),
  ],
]

/** Follows a data source from now on, and gives a function that renders its metrics for Prometheus. */
export function metricsOf(dataSource: DataSource): () => Promise<{ contentType: string; text: string }> {
  const registry = new Registry()
  const named = (name: string, help: string) => ({ name: `tidegraph_${name}`, help, registers: [registry] })
  const counters = COUNTERS.map(([name, help, amount]) => ({ counter: new Counter(named(name, help)), amount }))
  const totals = COUNT_NAMES.map((name) => {
    const { metric, what } = COUNTS[name]
    return { name, counter: new Counter(named(`${metric}_total`, `The ${what} of the run, across restarts.`)) }
  })
  const gauges = GAUGES.map(([name, help, metric]) => ({ gauge: new Gauge(named(name, help)), metric }))
  const state = new Gauge({ ...named('state', '1 for the state that the job is in.'), labelNames: ['state'] })
  const durations = new Histogram({ ...named('batch_duration_seconds', 'The time a batch takes.'), buckets: BUCKETS })
  const phases = new Counter({ ...named('phase_seconds_total', 'Time spent in each phase.'), labelNames: ['phase'] })

  dataSource.batches$.subscribe((summary) => {
    for (const { counter, amount } of counters) counter.inc(amount(summary) ?? 0)
    for (const phase of PHASES) phases.inc({ phase }, Math.max(0, summary.ms[phase]) / 1000)
    durations.observe(summary.ms.total / 1000)
  })

  return async () => {
    const pulse = await dataSource.pulse()
    for (const name of STATES) state.set({ state: name }, Number(name === pulse.status.state))
    for (const { name, counter } of totals) {
      counter.reset()
      counter.inc(pulse.summary?.totals?.[name] ?? 0)
    }
    for (const { gauge, metric } of gauges) {
      const value = metric(pulse)
      if (value === undefined) gauge.remove()
      else gauge.set(value)
    }
    return { contentType: registry.contentType, text: await registry.metrics() }
  }
}
