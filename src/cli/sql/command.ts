import { type Command, Option } from 'commander'

export interface SqlFlags {
  job: string
  checkpoint: string
  graph?: string
  json?: boolean
  csv?: boolean
}

export function define(command: Command): void {
  addRowFlags(command)
    .argument('<query>', 'SQL over the views vertices, edges and components; - reads it from standard input')
    .addHelpText(
      'after',
      `\nExample:\n  tidegraph sql --job payments 'SELECT id, rank FROM vertices ORDER BY rank DESC LIMIT 5'`,
    )
    .action(async (query: string, flags: SqlFlags) => (await import('./sql-query.js')).printQuery(query, flags))
}

/** Which graph is asked, and how the rows are printed. */
export function addRowFlags(command: Command): Command {
  return command
    .option('--job <name>', "the job's name", 'default')
    .option('--checkpoint <uri>', "the job's checkpoint: a folder or redis://…", 'checkpoints')
    .option('--graph <name>', 'which graph, if the job has several')
    .option('--json', 'print a line of JSON for each row')
    .addOption(new Option('--csv', 'print CSV that is safe to open in a spreadsheet').conflicts('json'))
}
