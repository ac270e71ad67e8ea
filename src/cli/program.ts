import { createRequire } from 'node:module'
import { Command, type Option } from 'commander'
import { withoutSecrets } from '../core/text.js'
import { COMMANDS } from './commands.js'

const { version, description } = createRequire(import.meta.url)('../../package.json')

const EXAMPLES = `
Examples:
  tidegraph demo
  tidegraph run edges.csv --dump ranks.csv
  tidegraph run kafka://localhost:9092/payments --sink redis://localhost --window 7d --ui

tidegraph COMMAND --help lists a command's arguments and flags.`

/** The program lists every command, but only those among `words` are loaded and can be run. */
export async function createProgram(words = Object.keys(COMMANDS)): Promise<Command> {
  const program = new Command('tidegraph')
    .description(description)
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: (text, write) => write(withoutSecrets(withoutValue(text))) })
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .addHelpText('after', EXAMPLES)
  for (const [name, { summary, load }] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(summary)
    if (!words.includes(name)) continue
    const [{ define }, { acceptConfiguration }] = await Promise.all([load(), import('./configuration.js')])
    acceptConfiguration(command, everyFlag)
    define(command)
  }
  return program
}

/** What follows a mistyped flag may be a password. */
const withoutValue = (error: string) => error.replace(/(unknown option '[^=']*)=.*'/, "$1'")

async function everyFlag(): Promise<Option[]> {
  return (await createProgram()).commands.flatMap(({ options }) => options)
}
