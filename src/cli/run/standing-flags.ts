import { readFile } from 'node:fs/promises'
import { parse } from 'node:path'
import type { Command } from 'commander'
import { messageOf } from '../../core/errors.js'
import { badArgument } from '../../core/util/index.js'
import type { GraphStream } from '../../index.js'
import { positiveInteger, repeated } from '../flag-values.js'
import { addQueryFlags, parametersOf, type QueryFlags } from '../query-flags.js'

export interface StandingFlags extends QueryFlags {
  standing?: string[]
  maxSteps?: number
}

export function addStandingFlags(command: Command): void {
  command
    .optionsGroup('Standing queries:')
    .option('--standing <file>', 'a graph query to keep current, named after its file; repeatable', repeated)
    .option('--max-steps <n>', 'the most that a query may look at for one change (default: 10000000)', positiveInteger)
  addQueryFlags(command)
}

export async function addStandingQueries(graph: GraphStream, flags: StandingFlags): Promise<void> {
  const { standing = [], maxSteps, maxRows, maxQueryMemory } = flags
  for (const path of standing) {
    const text = await readFile(path, 'utf8').catch((cause) => {
      throw badArgument(`Cannot read the --standing file ${path}: ${messageOf(cause)}`, { cause })
    })
    const options = { name: parse(path).name, parameters: parametersOf(flags), maxSteps, maxRows, maxQueryMemory }
    graph.standing(text.replace(/^\uFEFF/, ''), options)
  }
}
