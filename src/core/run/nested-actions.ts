import { UsageError } from '../errors.js'
import { warnOnce } from '../util/arguments.js'

/*
 * Under `local`, a function given to `map` can reach an RDD and call an action on it. It gets a promise, which
 * arithmetic would turn into NaN. Other masters refuse such a function before the job starts.
 */

let depth = 0

/** Runs a loop that calls a user's function on each record of a chunk. */
export function callingPerRecord<T>(loop: () => T): T {
  depth++
  try {
    return loop()
  } finally {
    depth--
  }
}

/** An action's promise. If a function of one record asked for it, using it as a value throws. */
export function guardedIfNested<T>(call: string, result: Promise<T>): Promise<T> {
  if (depth === 0) return result
  const message = `${call}() was called inside map, filter or the like, where it gives a promise and not a value. Run it before, or use a join`
  warnOnce('ACTION_IN_TASK', message)
  const refuse = () => {
    result.catch(() => {})
    throw new UsageError('ACTION_IN_TASK', message)
  }
  return Object.defineProperty(result, Symbol.toPrimitive, { value: refuse })
}
