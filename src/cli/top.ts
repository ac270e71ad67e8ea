import { setTimeout as sleep } from 'node:timers/promises'
import type { Command } from 'commander'
import { SinkError, UnavailableError } from '../core/errors.js'
import { printable } from '../core/text.js'
import type { RedisReader } from '../sinks/index.js'
import { positiveInteger } from './flag-values.js'
import { addSinkFlags, type SinkFlags, withSink } from './read-sink.js'

interface TopFlags extends SinkFlags {
  limit: number
  json?: boolean
  watch?: boolean
}

const CLEAR_SCREEN = '\x1b[H\x1b[J'

export function define(command: Command): void {
  addSinkFlags(command)
    .option('--limit <count>', 'how many of each', positiveInteger, 10)
    .option('--watch', 'show them again every second')
    .option('--json', 'print the top ranks as --dump does')
    .addHelpText('after', '\nExample:\n  tidegraph top --job payments redis://localhost --watch')
    .action((uri: string | undefined, flags: TopFlags) =>
      withSink(uri, flags, (reader, absence) => top(reader, absence, flags)),
    )
}

async function top(reader: RedisReader, absence: string, flags: TopFlags): Promise<void> {
  console.log(await report(reader, absence, flags))
  while (flags.watch) {
    await sleep(1000)
    const text = await report(reader, absence, flags).catch((error) => {
      // A watch outlasts an outage, and a sink that is being rebuilt.
      if (!(error instanceof UnavailableError) && error.code !== 'SINK_EMPTY') throw error
      console.error(error.message)
    })
    if (text) console.log(process.stdout.isTTY && !flags.json ? CLEAR_SCREEN + text : text)
  }
}

async function report(reader: RedisReader, absence: string, { limit, json }: TopFlags): Promise<string> {
  const { job = '', summary, status } = await reader.head()
  if (!summary) throw new SinkError('SINK_EMPTY', absence)
  const ranks = await reader.topRanks(limit)
  if (json) return ranks.map((vertex) => JSON.stringify(vertex)).join('\n')
  const components = await reader.largestComponents(limit)
  const count = (value = 0) => value.toLocaleString('en-US')
  return [
    `${printable(job)}: ${status?.state ?? 'stopped'}, batch ${summary.batch}${status?.lag ? `, lag ${count(status.lag)}` : ''}`,
    `${count(summary.vertices)} vertices, ${count(summary.edges)} edges, ${count(summary.components)} components`,
    '',
    ...table(
      ['rank', 'component', 'vertex'],
      ranks.map(({ rank, component, id }) => [rank.toFixed(4), String(component), id]),
    ),
    '',
    ...table(
      ['size', 'component', 'label'],
      components.map(({ size, id, label }) => [count(size), String(id), label]),
    ),
  ].join('\n')
}

/** Two numbers and then an id, which goes last because its width on a terminal is not known. */
function table(heading: string[], rows: string[][]): string[] {
  return [heading, ...rows].map(
    ([first, second, id]) => `${first.padStart(12)} ${second.padStart(10)}  ${printable(id)}`,
  )
}
