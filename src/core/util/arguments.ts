import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads'
import { kindOf } from '../data/classes.js'
import { UsageError } from '../errors.js'
import { printable } from '../text.js'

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

/** Spark takes its options by position; one passed that way here would otherwise be ignored. */
export function checkOptions<O>(options: O, call: string, example: string): O {
  if (typeof options === 'object' && options !== null && !('getPartition' in options)) return options
  throw badArgument(`${call} takes its options in an object, such as { ${example} }`)
}
