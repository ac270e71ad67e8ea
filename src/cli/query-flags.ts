import type { Command } from 'commander'
import { printable } from '../core/text.js'
import { badArgument } from '../core/util/index.js'
import { positiveInteger, repeated, size } from './flag-values.js'

export interface QueryFlags {
  param?: string[]
  maxRows?: number
  maxQueryMemory?: number
}

/** The flags that standing queries share with those that are asked once. */
export function addQueryFlags(command: Command): Command {
  return command
    .option('--param <name=value>', 'the value of $name: JSON, or else text; repeatable', repeated)
    .option('--max-rows <n>', 'the most rows that a query may have (default: 1000000)', positiveInteger)
    .option('--max-query-memory <size>', 'the most memory that a query may take (default: 512MB)', size)
}

export function parametersOf({ param = [] }: QueryFlags): Record<string, unknown> {
  return Object.fromEntries(
    param.map((text) => {
      const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? []
      if (!name) throw badArgument(`--param takes NAME=VALUE, such as least=5000, not "${printable(text, 80)}"`)
      return [name, parsed(value)]
    }),
  )
}

function parsed(text: string): unknown {
  // A long integer would lose digits, and is most likely an id.
  if (/^-?\d+$/.test(text) && !Number.isSafeInteger(Number(text))) return text
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}
