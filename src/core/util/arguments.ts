import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads'
import { UsageError } from '../errors.js'
import { kindOf, printable } from '../text.js'

/** In Node's environment data, so that worker threads name options as their parent does. */
const FLAGS = 'tidegraph:flags'

/** From now on, messages name these options by their flags, such as `{ srcField: '--src-field' }`. */
export function nameOptionsAsFlags(flags: Record<string, string>): void {
  setEnvironmentData(FLAGS, new Map(Object.entries(flags)))
}

/**
 * An option as the user wrote it, or would write it: `optionName('onBadRecord', 'skip')` is `onBadRecord: 'skip'` in
 * a program, and `--on-bad-record skip` under the command.
 */
export function optionName(name: string, value?: string | number | boolean): string {
  const flag = (getEnvironmentData(FLAGS) as Map<string, string> | undefined)?.get(name)
  if (value === undefined) return flag ?? name
  if (!flag) return `${name}: ${typeof value === 'string' ? `'${value}'` : value}`
  if (typeof value === 'boolean') return value ? flag : flag.replace('--', '--no-')
  return `${flag} ${value}`
}

export const badArgument = (message: string, options?: ErrorOptions) => new UsageError('BAD_ARGUMENT', message, options)

export function demand(condition: unknown, message: string): asserts condition {
  if (!condition) throw badArgument(message)
}

/** The error for a value that is not what `wanted` describes, such as "an array of ids". */
export function mustBe(name: string, wanted: string, value: unknown): UsageError {
  return badArgument(`${optionName(name)} must be ${wanted}, not ${describe(value)}`)
}

function describe(value: unknown): string {
  if (typeof value === 'string') return `"${printable(value, 80)}"`
  return Object(value) === value ? kindOf(value) : String(value)
}

export function oneOf<T extends string>(value: T, choices: readonly T[], name: string): T {
  if (choices.includes(value)) return value
  throw mustBe(name, `one of ${choices.join(', ')}`, value)
}

/** `range` puts `isValid` in words. */
export function checkNumber(value: number, name: string, range: string, isValid: (value: number) => boolean): number {
  if (typeof value === 'number' && isValid(value)) return value
  throw mustBe(name, `a number ${range}`, value)
}

export function wholeNumber(value: number, name: string, least = 1, most = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`
  throw mustBe(name, `a whole number ${range}`, value)
}

/** Names become parts of paths and Redis keys, so they are kept plain. */
export function checkName(name: string, option: string): string {
  if (typeof name === 'string' && /^[\w-][\w.-]{0,99}$/.test(name)) return name
  throw mustBe(option, '1 to 100 letters, digits, ".", "_" or "-", not starting with a dot', name)
}

export function checkFunction<F>(f: F, call: string): F {
  if (typeof f === 'function') return f
  throw badArgument(`${call} needs a function, not ${kindOf(f)}`)
}

/** Every option of a call, so that the compiler notices one that is left out. A `flag` is a boolean. */
export type OptionKinds<O> = { [Name in keyof O]-?: [NonNullable<O[Name]>] extends [boolean] ? 'flag' : 'value' }

/** As `knownOptions`, but refuses what is not an object: Spark takes its options by position, and we do not. */
export function checkOptions<O>(options: O, call: string, kinds: NoInfer<OptionKinds<O>>): O {
  const isObject = typeof options === 'object' && options !== null && !('getPartition' in options)
  if (isObject) return knownOptions<O>(options, call, kinds)
  const example = Object.keys(kinds).slice(0, 3).join(', ')
  throw badArgument(`${call} takes its options in an object, such as { ${example} }`)
}

/** The options, with flags such as `'false'` made booleans. Warns of each option that the call does not have. */
export function knownOptions<O>(options: O | undefined, call: string, kinds: NoInfer<OptionKinds<O>>): O {
  if (typeof options !== 'object' || options === null) {
    if (options !== undefined && options !== null)
      warnOnce('UNKNOWN_OPTION', `${call} takes its options in an object, and ignores this ${kindOf(options)}`)
    return {} as O
  }
  let known = options
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(kinds, name)) {
      if (value !== undefined) warnOfUnknown(name, call, Object.keys(kinds))
    } else if (typeof value === 'string' && kinds[name as keyof O] === 'flag') {
      known = { ...known, [name]: toFlag(value, `${call}: ${name}`) }
    }
  }
  return known
}

/** Text is what a flag read from the environment is, and `'false'` is truthy. */
function toFlag(text: string, name: string): boolean {
  if (/^(false|no|off|0|)$/i.test(text)) return false
  if (!/^(true|yes|on|1)$/i.test(text))
    warnOnce('UNKNOWN_OPTION', `${name} is true or false; other text counts as true`)
  return true
}

/** The one of `names` that `name` is likely a misspelling of. */
export function nearestName(name: string, names: string[]): string | undefined {
  const distance = (other: string) => editDistance(name.slice(0, 40).toLowerCase(), other.slice(0, 40).toLowerCase())
  const [nearest] = names.toSorted((a, b) => distance(a) - distance(b))
  return nearest !== undefined && distance(nearest) <= nearest.length / 2 ? nearest : undefined
}

function warnOfUnknown(name: string, call: string, names: string[]): void {
  const nearest = names.length === 1 ? names[0] : nearestName(name, names)
  const advice = nearest ? `Did you mean ${nearest}?` : `Its options are ${names.join(', ')}`
  warnOnce('UNKNOWN_OPTION', `${call} has no option ${describe(name)}, and ignores it. ${advice}`)
}

/** Levenshtein's, a row at a time. */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1]
    for (let j = 0; j < b.length; j++) next.push(Math.min(row[j] + Number(a[i] !== b[j]), row[j + 1] + 1, next[j] + 1))
    row = next
  }
  return row[b.length]
}

const MOST_WARNINGS = 1000
const warned = new Set<string>()

/** For a likely mistake in a program. It is a process warning, so `node --trace-warnings` shows the line. */
export function warnOnce(code: string, message: string): void {
  if (warned.has(message) || warned.size === MOST_WARNINGS) return
  warned.add(message)
  process.emitWarning(message, { type: 'TidegraphWarning', code })
}
