import { setImmediate as nextTurn } from 'node:timers/promises'
import { describeCounts } from '../checkpoint/counts.js'
import type { BatchSummary } from '../checkpoint/index.js'
import { printable } from '../core/text.js'
import { knownOptions } from '../core/util/index.js'
import type { GraphChange, RankedVertex } from '../graph/live/index.js'
import type { Match, Sink, SinkBatch } from '../streaming/index.js'
import { type GraphEvent, NotableEvents, partsOf } from './events.js'
import { toJson } from './records.js'

const ROWS_A_HEADING = 25
const EVENTS_A_BATCH = 3
const PARTS_AN_EVENT = 3

export interface ConsoleSinkOptions {
  /** How many of the highest ranks each row shows, as far as the width allows. Default 3. */
  top?: number
  /** How many matches of standing queries each batch shows. The others are counted. Default 20. */
  matches?: number
  /** Default `process.stdout`. */
  output?: { write(text: string): unknown; columns?: number }
}

const count = (value = 0): string => value.toLocaleString('en-US')

const COLUMNS: [title: string, width: number, cell: (summary: BatchSummary) => string][] = [
  ['batch', 5, ({ batch }) => String(batch)],
  ['records', 9, ({ records }) => count(records)],
  ['vertices', 9, ({ vertices }) => count(vertices)],
  ['edges', 10, ({ edges }) => count(edges)],
  ['components', 10, ({ components }) => count(components)],
  ['largest', 9, ({ largest }) => count(largest)],
  ['ms', 6, ({ ms }) => ms.total.toFixed(ms.total < 100 ? 1 : 0)],
]

/** Prints a table with a row for each batch of a graph, and under it its weightiest merges and splits, and its matches. */
export function consoleSink(options: ConsoleSinkOptions = {}): Sink {
  const kinds = { top: 'value', matches: 'value', output: 'value' } as const
  const { top = 3, matches: mostMatches = 20, output = process.stdout } = knownOptions(options, 'consoleSink', kinds)
  let rows = 0
  let hasRanks = true
  let leaders: RankedVertex[] = []
  let events = new NotableEvents(EVENTS_A_BATCH)
  let matchLines: string[] = []
  return {
    name: 'the console',
    async write({ rebuild, records, matches, graph }: SinkBatch<GraphChange>) {
      // The other sinks go first, so that their servers work while this does.
      await nextTurn()
      hasRanks = graph?.keeps?.ranks ?? true
      leaders = (top > 0 && (await graph?.topRanks(top))) || []
      events = new NotableEvents(EVENTS_A_BATCH)
      matchLines = matches ? await describeMatches(matches, mostMatches) : []
      if (rebuild) return
      for await (const changes of records) {
        for (const change of changes) if (change.type === 'merge' || change.type === 'split') events.add(change)
      }
    },
    commit(summary: BatchSummary) {
      const heading = `${COLUMNS.map(([title, width]) => title.padStart(width)).join(' ')}${top > 0 && hasRanks ? '  top ranks' : ''}`
      const stats = COLUMNS.map(([, width, cell]) => cell(summary).padStart(width)).join(' ')
      const others = events.count - events.top.length
      const details = [
        ...events.top.map(describeEvent),
        ...(others > 0 ? [`and ${count(others)} more ${others === 1 ? 'merge or split' : 'merges and splits'}`] : []),
        ...matchLines,
        ...countsOf(summary),
      ]
      const lines = [
        ...(rows++ % ROWS_A_HEADING === 0 ? [heading] : []),
        withLeaders(stats, leaders, output.columns || Number.POSITIVE_INFINITY),
        ...details.map((detail) => `        ${detail}`),
      ]
      output.write(`${lines.join('\n')}\n`)
    },
  }
}

/** A line each, such as `cycles  add  {"payments":["p1","p5"]}`. */
async function describeMatches(arrays: AsyncIterable<Match[]>, limit: number): Promise<string[]> {
  const lines: string[] = []
  let others = 0
  for await (const matches of arrays) {
    for (const { query, op, row, restored } of matches) {
      if (restored) continue
      if (lines.length < limit) lines.push(`${query}  ${op}  ${printable(toJson(row), 500)}`)
      else others++
    }
  }
  return others === 0 ? lines : [...lines, `and ${count(others)} more ${others === 1 ? 'match' : 'matches'}`]
}

/** What the batch dropped or replaced, with the run's totals where they say more. */
function countsOf(summary: BatchSummary): string[] {
  const [own, all] = [describeCounts(summary), describeCounts(summary.totals)]
  if (!own) return []
  return [all && all !== own ? `${own} (in all: ${all})` : own]
}

/** The first is always shown; the others only if the line does not wrap. */
function withLeaders(stats: string, leaders: RankedVertex[], width: number): string {
  const cells = leaders.map(({ id, rank }) => `${printable(id, 24)} (${rank.toFixed(rank < 100 ? 2 : 0)})`)
  const line = () => `${stats}  ${cells.join(', ')}`.trimEnd()
  while (cells.length > 1 && line().length > width) cells.pop()
  return line()
}

/** One line, with components by label and size: `merge  a (3) + d (2) → a (5)`. */
function describeEvent(event: GraphEvent): string {
  const named = ({ label, size }: GraphEvent['component']) => `${printable(label, 24)} (${count(size)})`
  const all = partsOf(event).toSorted((a, b) => b.size - a.size)
  const shown = all.slice(0, PARTS_AN_EVENT).map(named)
  const others = all.length - shown.length
  const parts = [...shown, ...(others > 0 ? [`${count(others)} more`] : [])].join(' + ')
  const whole = named(event.component)
  return event.type === 'merge' ? `merge  ${parts} → ${whole}` : `split  ${whole} → ${parts}`
}
