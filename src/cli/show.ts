import type { Command } from 'commander'
import { SinkError } from '../core/errors.js'
import { printable } from '../core/text.js'
import type { StoredVertex } from '../sinks/index.js'
import { addSinkFlags, type SinkFlags, withSink } from './read-sink.js'

const MEMBERS_PRINTED = 20

export function define(command: Command): void {
  addSinkFlags(command.argument('<vertex>', 'its id'))
    .option('--json', 'print one JSON object')
    .addHelpText('after', '\nExample:\n  tidegraph show alice --job payments redis://localhost')
    .action(show)
}

function show(id: string, uri: string | undefined, flags: SinkFlags & { json?: boolean }): Promise<void> {
  return withSink(uri, flags, async (reader, absence) => {
    const { summary } = await reader.head()
    if (!summary) throw new SinkError('SINK_EMPTY', absence)
    const vertex = await reader.vertex(id, flags.json ? Number.POSITIVE_INFINITY : MEMBERS_PRINTED)
    if (!vertex)
      throw new SinkError('UNKNOWN_VERTEX', `There is no vertex "${printable(id)}" after batch ${summary.batch}`)
    console.log(flags.json ? JSON.stringify(vertex) : describe(vertex))
  })
}

function describe({ id, rank, component, label, size, members, kinds, props, values }: StoredVertex): string {
  const others = size - (members?.length ?? 0)
  const rows = [
    ['vertex', id],
    ...(kinds ? [['kinds', kinds.join(', ')]] : []),
    ...(rank > 0 ? [['rank', rank.toFixed(4)]] : []),
    ...(component > 0 ? [['component', `${component}, of ${size.toLocaleString('en-US')}, labelled ${label}`]] : []),
    ...(members ? [['members', members.join(', ') + (others > 0 ? ` and ${others} more` : '')]] : []),
    ...Object.entries(values ?? {}).map(([name, value]) => [name, JSON.stringify(value)]),
    ...Object.entries(props ?? {}).map(([name, value]) => [`props.${name}`, JSON.stringify(value)]),
  ].map(([name, text]) => [printable(name, 40), printable(text, 2000)])
  const width = rows.reduce((widest, [name]) => Math.max(widest, name.length), 0)
  return rows.map(([name, text]) => `${name.padEnd(width)}  ${text}`).join('\n')
}
