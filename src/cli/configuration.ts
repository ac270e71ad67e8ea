import { readFileSync } from 'node:fs'
import type { Command, Option } from 'commander'
import { messageOf, UsageError } from '../core/errors.js'
import { repeated } from './flag-values.js'

/** Variables that are read elsewhere, and those that Kubernetes sets for a service of this name. */
const OTHER_VARIABLES = /^TIDEGRAPH_(LOG|DATA|REDIS_PASSWORD|(TEST|WORKER)_\w+)$|_SERVICE_|_PORT(_\d+_\w+)?$/

export const variableOf = (option: Option) => `TIDEGRAPH_${option.name().replaceAll('-', '_').toUpperCase()}`

/** Lets every flag come from a `TIDEGRAPH_…` variable or a `--config` file. A flag wins, then the environment. */
export function acceptConfiguration(program: Command): void {
  for (const command of program.commands) {
    command.option(
      '--config <file>',
      'a JSON file of flags, such as {"job": "payments", "sink": ["redis://localhost"]}',
    )
  }
  program.hook('preAction', (_, command) => {
    // One file or environment serves all commands, so a name is known if any of them has it.
    const known = program.commands.flatMap(({ options }) => options)
    refuseUnknownVariables(known)
    const path = command.getOptionValue('config') ?? process.env.TIDEGRAPH_CONFIG
    const file = path ? readConfiguration(path, known) : new Map<string, unknown>()
    for (const option of command.options) {
      if (command.getOptionValueSource(option.attributeName()) === 'cli') continue
      const variable = process.env[variableOf(option)]
      if (variable)
        set(command, option, option.parseArg === repeated ? variable.split(/\s+/) : variable, variableOf(option))
      else if (file.has(option.name())) set(command, option, file.get(option.name()), `${option.name()} in ${path}`)
    }
  })
}

function refuseUnknownVariables(known: Option[]): void {
  const names = new Set(known.map(variableOf))
  for (const name of Object.keys(process.env)) {
    if (!name.startsWith('TIDEGRAPH_') || names.has(name) || OTHER_VARIABLES.test(name)) continue
    throw new UsageError('BAD_ARGUMENT', `${name} is set, but matches no flag. See tidegraph run --help`)
  }
}

/** By flag name. Keys may also be written as in the API, such as `batchInterval`. */
function readConfiguration(path: string, known: Option[]): Map<string, unknown> {
  let settings: unknown
  try {
    settings = JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, ''))
  } catch (error) {
    // The parser's message quotes the text around the fault, which may be a password.
    const where = /position \d+/.exec(messageOf(error))?.[0]
    const cause = error instanceof SyntaxError ? `it is not valid JSON${where ? ` at ${where}` : ''}` : messageOf(error)
    throw new UsageError('BAD_ARGUMENT', `Cannot read ${path}: ${cause}`)
  }
  if (typeof settings !== 'object' || settings === null || Array.isArray(settings)) {
    throw new UsageError('BAD_ARGUMENT', `${path} must hold a JSON object of flags`)
  }
  return new Map(
    Object.entries(settings).map(([key, value]) => {
      const option = known.find((candidate) => candidate.name() === key || candidate.attributeName() === key)
      if (option) return [option.name(), value]
      throw new UsageError('BAD_ARGUMENT', `"${key}" in ${path} matches no flag. See tidegraph run --help`)
    }),
  )
}

function set(command: Command, option: Option, given: unknown, origin: string): void {
  const refuse = (cause: string) => new UsageError('BAD_ARGUMENT', `${origin} is invalid. ${cause}`)
  let value: unknown
  for (const text of [given].flat().map(String)) {
    if (option.isBoolean() || option.negate) {
      if (!/^(true|false|1|0)$/i.test(text)) throw refuse('It must be true or false.')
      value = /^(true|1)$/i.test(text) !== option.negate
    } else if (option.optional && /^(true|false)$/i.test(text)) value = /^true$/i.test(text) || undefined
    else {
      try {
        value = option.parseArg ? option.parseArg(text, value) : text
      } catch (error) {
        throw refuse(messageOf(error))
      }
    }
  }
  command.setOptionValueWithSource(option.attributeName(), value, 'config')
}
