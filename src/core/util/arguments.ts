import { kindOf } from '../data/classes.js'
import { UsageError } from '../errors.js'

/** Names become parts of paths and Redis keys, so they are kept plain. */
export function checkName(name: string, option: string): string {
  if (typeof name === 'string' && /^[\w-][\w.-]{0,99}$/.test(name)) return name
  throw new UsageError(
    'BAD_ARGUMENT',
    `${option} must be 1 to 100 letters, digits, ".", "_" or "-", not starting with a dot; got ${JSON.stringify(name)}`,
  )
}

export function checkFunction<F>(f: F, call: string): F {
  if (typeof f === 'function') return f
  throw new UsageError('BAD_ARGUMENT', `${call} needs a function, not ${kindOf(f)}`)
}

/** Spark takes its options by position; one passed that way here would otherwise be ignored. */
export function checkOptions<O>(options: O, call: string, example: string): O {
  if (typeof options === 'object' && options !== null && !('getPartition' in options)) return options
  throw new UsageError('BAD_ARGUMENT', `${call} takes its options in an object, such as { ${example} }`)
}
