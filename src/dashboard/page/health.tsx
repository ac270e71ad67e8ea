import { COUNT_NAMES, COUNTS } from '../../checkpoint/counts.js'
import type { BatchSummary } from '../../checkpoint/index.js'
import { type Overview, PHASES } from '../model.js'
import { Chart } from './chart.js'
import { Card, Figure } from './controls.js'
import { age, clockTime, compact, count, duration } from './format.js'

interface Props {
  overview: Overview
  summary: BatchSummary
}

export function Health({ overview, summary }: Props) {
  const { timeline, rate, rejections } = overview
  return (
    <section class="band" aria-labelledby="health">
      <h2 id="health">Job health</h2>
      <div class="health">
        <div class="card trend">
          <Figure name="Records a second" value={count(rate)}>
            {count(summary.records)} in the last batch
          </Figure>
          <Chart
            label="Records a second over time"
            time={timeline.time}
            layers={[{ colour: 'accent', values: timeline.rate }]}
            tick={compact}
            readout={(index) => `${count(timeline.rate[index])} a second`}
          />
        </div>
        <BatchTime overview={overview} summary={summary} />
        <Vitals overview={overview} />
      </div>
      <Totals summary={summary} />
      {rejections.length > 0 && (
        <Card title="Rejected records" note="the latest, with their causes" kind="rejections">
          <ul class="rows">
            {rejections.map(({ batch, place, cause }) => (
              <li key={`${batch} ${place} ${cause}`}>
                <span class="id">{place}</span>
                <span class="cause">{cause}</span>
                <span class="note">batch {count(batch)}</span>
              </li>
            ))}
          </ul>
        </Card>
      )}
    </section>
  )
}

function Totals({ summary: { totals } }: Pick<Props, 'summary'>) {
  if (!totals) return null
  return (
    <Card title="Dropped or replaced" note="in the whole run" kind="rejections">
      <ul class="rows">
        {COUNT_NAMES.filter((name) => totals[name]).map((name) => (
          <li key={name}>
            <span class="id">{count(totals[name] ?? 0)}</span>
            <span class="cause">{COUNTS[name].what}</span>
          </li>
        ))}
      </ul>
    </Card>
  )
}

function BatchTime({ overview: { timeline, status }, summary: { ms } }: Props) {
  const interval = status.batchInterval
  const percent = interval && (100 * ms.total) / interval
  const isBehind = status.state === 'running' && percent !== undefined && percent > 100
  // The time outside the phases goes to reading the sources and to the program's own operators.
  const other = (times: (phase: keyof typeof ms) => number) =>
    Math.max(
      0,
      PHASES.reduce((rest, phase) => rest - times(phase), times('total')),
    )
  const phases = [
    ...PHASES.map((name) => ({ name, now: ms[name], values: timeline.ms[name] })),
    {
      name: 'other',
      now: other((phase) => ms[phase]),
      values: timeline.time.map((_, index) => other((phase) => timeline.ms[phase][index])),
    },
  ]
  return (
    <div class="card trend batch-time">
      <Figure name="Batch time" value={duration(ms.total)} tone={isBehind ? 'warn' : undefined}>
        {interval &&
          percent !== undefined &&
          `${percent < 1 ? 'under 1' : count(percent)}% of the ${duration(interval)} interval`}
      </Figure>
      <ul class="legend" aria-label="The last batch, by phase">
        {phases.map(({ name, now }) => (
          <li key={name}>
            <i style={{ background: `var(--${name})` }} />
            {name} <b>{duration(now)}</b>
          </li>
        ))}
      </ul>
      <Chart
        label="Batch time by phase over time"
        time={timeline.time}
        layers={phases.map(({ name, values }) => ({ colour: name, values }))}
        tick={duration}
        readout={(index) => duration(timeline.ms.total[index])}
        limit={interval ? { value: interval, label: 'interval' } : undefined}
      />
    </div>
  )
}

function Vitals({ overview: { status, rejected, since, now } }: { overview: Overview }) {
  const { lag, checkpointedAt, state } = status
  const unknown = (why: string) => (state === 'stopped' ? 'not known while stopped' : why)
  return (
    <div class="card vitals">
      <Figure
        name="Lag"
        value={lag === undefined ? '–' : count(lag)}
        tone={state === 'catching-up' ? 'warn' : undefined}
      >
        {lag === undefined ? unknown('the sources cannot tell') : lag === 1 ? 'record waiting' : 'records waiting'}
      </Figure>
      <Figure name="Rejected" value={count(rejected)} tone={rejected > 0 ? 'warn' : undefined}>
        {since !== undefined && `since ${clockTime(since)}`}
      </Figure>
      <Figure name="Checkpoint" value={checkpointedAt === undefined ? '–' : `${age(now - checkpointedAt)} old`}>
        {checkpointedAt === undefined ? unknown('none in this run') : `from ${clockTime(checkpointedAt)}`}
      </Figure>
    </div>
  )
}
