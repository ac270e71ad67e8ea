import type { ComponentChildren } from 'preact'
import type { BatchSummary } from '../../checkpoint/index.js'
import type { SizeRange } from '../../graph/live/index.js'
import type { Overview } from '../model.js'
import { Chart } from './chart.js'
import { Bar, Card, Empty, Figure, VertexLink } from './controls.js'
import { Feed } from './feed.js'
import { compact, count, counted, rankText } from './format.js'

/** What the graph looks like. */
export function Shape({ overview, summary }: { overview: Overview; summary: BatchSummary }) {
  const { timeline, top, risers, largest, spread, feed, keeps } = overview
  const { vertices = 0, edges = 0, rankError = 0 } = summary
  const noRanks = keeps.ranks ? undefined : 'Ranks are turned off for this graph.'
  const noComponents = keeps.components ? undefined : 'Components are turned off for this graph.'
  const share = keeps.components
    ? `${Math.floor((100 * (summary.largest ?? 0)) / vertices)}% in the largest component`
    : 'in the graph'
  const trends = [
    ['Vertices', 'vertices', vertices > 0 && share],
    ['Edges', 'edges', vertices > 0 && `${(edges / vertices).toFixed(1)} for each vertex`],
    [
      'Components',
      'components',
      vertices > 0 && `the largest has ${counted(summary.largest ?? 0, 'vertex', 'vertices')}`,
    ],
  ] as const
  return (
    <section class="band" aria-labelledby="shape">
      <h2 id="shape">Graph</h2>
      <div class="thirds">
        {trends.map(([name, key, note]) =>
          key === 'components' && noComponents ? (
            <Card key={key} title={name} off={noComponents} />
          ) : (
            <div class="card trend" key={key}>
              <Figure name={name} value={count(summary[key])}>
                {note || 'the graph is empty'}
              </Figure>
              <Chart
                label={`${name} over time`}
                time={timeline.time}
                layers={[{ colour: 'accent', values: timeline[key] }]}
                tick={(value) => (Number.isInteger(value) ? compact(value) : '')}
                readout={(index) => count(timeline[key][index])}
              />
            </div>
          ),
        )}
        <Card
          title="Top ranks"
          off={noRanks}
          note={`mean error at most ${(Math.ceil(rankError * 1e4) / 1e4).toFixed(4)}`}
        >
          <Ranking
            empty="No vertices."
            rows={top.map(({ id, rank }) => ({
              key: id,
              name: <VertexLink id={id} />,
              amount: rank,
              text: rankText(rank),
            }))}
          />
        </Card>
        <Card title="Fastest risers" off={noRanks} note="rank gained in a minute">
          <Ranking
            kind="gains"
            empty="No rank has risen lately."
            rows={risers.map(({ id, gain }) => ({
              key: id,
              name: <VertexLink id={id} />,
              amount: gain,
              text: `+${rankText(gain)}`,
            }))}
          />
        </Card>
        <Card title="Largest components" off={noComponents} note="by label, with their vertices">
          <Ranking
            empty="No components."
            rows={largest.map(({ id, label, size }) => ({
              key: id,
              name: <VertexLink id={label} scope="component" />,
              amount: size,
              text: count(size),
            }))}
          />
        </Card>
        <Feed items={feed} off={noComponents} />
        <Card title="Component sizes" off={noComponents} note="components of each size">
          <Ranking kind="spread" empty="No components." rows={bands(spread)} />
        </Card>
      </div>
    </section>
  )
}

interface Row {
  key: string | number
  name: ComponentChildren
  amount: number
  text: string
}

function Ranking({ rows, empty, kind = '' }: { rows: Row[]; empty: string; kind?: string }) {
  if (rows.length === 0) return <Empty>{empty}</Empty>
  const most = Math.max(...rows.map(({ amount }) => amount))
  return (
    <ol class={`rows ranking ${kind}`}>
      {rows.map(({ key, name, amount, text }) => (
        <li key={key}>
          {name}
          <Bar share={amount / most} />
          <span class={amount > 0 ? 'amount' : 'amount note'}>{text}</span>
        </li>
      ))}
    </ol>
  )
}

/** Neighbouring ranges that are empty share a row. */
function bands(spread: SizeRange[]): Row[] {
  const ranges: SizeRange[] = []
  for (const range of spread) {
    const last = ranges.at(-1)
    if (last?.components === 0 && range.components === 0) last.max = range.max
    else ranges.push({ ...range })
  }
  return ranges.map(({ min, max, components }) => ({
    key: min,
    name: <span>{min === max ? min : `${count(min)}–${count(max)}`}</span>,
    amount: components,
    text: count(components),
  }))
}
