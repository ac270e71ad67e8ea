import { readFileSync } from 'node:fs'
import type { Command, Option } from 'commander'
import { messageOf } from '../core/errors.js'
import { badArgument, nameOptionsAsFlags } from '../core/util/index.js'
import { repeated } from './flag-values.js'

/** Variables that are read elsewhere, and those that Kubernetes sets for a service of this name. */
const OTHER_VARIABLES = /^TIDEGRAPH_(LOG|DATA|REDIS_PASSWORD|(TEST|WORKER)_\w+)$|_SERVICE_|_PORT(_\d+_\w+)?$/

export const variableOf = (option: Option) => `TIDEGRAPH_${option.name().replaceAll('-', '_').toUpperCase()}`

const flagOfOption = (option: Option) => [option.attributeName(), `--${option.name().replace(/^no-/, '')}`]

type Flags = readonly Option[]

/**
 * Lets every flag come from a `TIDEGRAPH_…` variable or a `--config` file. A flag wins, then the environment.
 * One file or environment serves all commands, so a name is known if it is among `everyFlag`.
 */
export function acceptConfiguration(command: Command, everyFlag: () => Promise<Flags>): void {
  command.option('--config <file>', 'a JSON file of flags, such as {"job": "payments", "sink": ["redis://localhost"]}')
  command.hook('preAction', async () => {
    nameOptionsAsFlags({ ...Object.fromEntries(command.options.map(flagOfOption)), token: '--ui-token' })
    const path = command.getOptionValue('config') ?? process.env.TIDEGRAPH_CONFIG
    // The other commands are loaded only if a name may be theirs.
    const known = path || unknownVariable(command.options) ? await everyFlag() : command.options
    const unknown = unknownVariable(known)
    if (unknown) throw badArgument(`${unknown} is set, but matches no flag. See tidegraph run --help`)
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

function unknownVariable(known: Flags): string | undefined {
  const names = new Set(known.map(variableOf))
  return Object.keys(process.env).find(
    (name) => name.startsWith('TIDEGRAPH_') && !names.has(name) && !OTHER_VARIABLES.test(name),
  )
}

/** By flag name. Keys may also be written as in the API, such as `batchInterval`. */
function readConfiguration(path: string, known: Flags): Map<string, unknown> {
  let settings: unknown
  try {
    settings = JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, ''))
  } catch (error) {
    // The parser's message quotes the text around the fault, which may be a password.
    const where = /position \d+/.exec(messageOf(error))?.[0]
    const cause = error instanceof SyntaxError ? `it is not valid JSON${where ? ` at ${where}` : ''}` : messageOf(error)
    throw badArgument(`Cannot read ${path}: ${cause}`)
  }
  if (typeof settings !== 'object' || settings === null || Array.isArray(settings)) {
    throw badArgument(`${path} must hold a JSON object of flags`)
  }
  return new Map(
    Object.entries(settings).map(([key, value]) => {
      const option = known.find((candidate) => candidate.name() === key || candidate.attributeName() === key)
      if (option) return [option.name(), value]
      throw badArgument(`"${key}" in ${path} matches no flag. See tidegraph run --help`)
    }),
  )
}

function set(command: Command, option: Option, given: unknown, origin: string): void {
  const refuse = (cause: string) => badArgument(`${origin} is invalid. ${cause}`)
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
