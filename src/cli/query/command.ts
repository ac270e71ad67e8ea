import type { Command } from 'commander'
import { duration } from '../flag-values.js'
import { addQueryFlags, type QueryFlags } from '../query-flags.js'
import { addRowFlags, type SqlFlags } from '../sql/command.js'

export interface AskFlags extends SqlFlags, QueryFlags {
  url?: string
  uiToken?: string
  timeout?: number
}

const EXAMPLES = `
Examples:
  tidegraph query --job payments 'MATCH (a)-[p]->(b) WHERE p.weight > $least RETURN id(a), id(b)' --param least=5000
  tidegraph query --url http://localhost:4040 'MATCH (a)-->(b)-->(a) RETURN count(*)'`

export function define(command: Command): void {
  addQueryFlags(addRowFlags(command))
    .argument('<query>', 'a graph query; - reads it from standard input')
    .option('--timeout <duration>', 'how long to wait for the answer (default: 30s)', duration)
    .option('--url <url>', "ask a running job at its dashboard, within that job's limits, and not a checkpoint")
    .option('--ui-token <token>', "the dashboard's token; better set as TIDEGRAPH_UI_TOKEN")
    .addHelpText('after', EXAMPLES)
    .action(async (query: string, flags: AskFlags) => (await import('./print-answer.js')).printAnswer(query, flags))
}
