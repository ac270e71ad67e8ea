import { type Duration, demand, optionName, toMilliseconds } from '../../../core/util/index.js'
import type { EdgeOptions } from '../../../formats/index.js'
import { type LiveGraphOptions, windowsIn } from '../../../graph/live/index.js'

/** What may move the end of a graph's window, `now`. */
export interface TimeOptions {
  /**
   * A record that is this far ahead of `now` waits for the next ones to bear it out. Default: the shortest window.
   * `false` believes every time at once, which suits input that is not in order of time.
   */
  maxLeap?: Duration | false
  /** Once no record with a time has come for this long, `now` follows the clock. By default it stands still. */
  idleTimeout?: Duration
}

/** Plain data. Durations are in milliseconds, and Infinity where there is none. */
export interface TimeRules {
  hasWindow: boolean
  longestWindow: number
  maxLeap: number
  idleTimeout: number
  /** Whether `now` may pass the clock. */
  allowsFuture: boolean
}

const NEVER = Number.POSITIVE_INFINITY
const HOUR = 3_600_000
export const END_OF_1970 = Date.UTC(1971, 0)

export function timeRulesOf(options: TimeOptions & LiveGraphOptions & EdgeOptions): TimeRules {
  const windows = windowsIn(options)
  const hasWindow = windows.length > 0
  const duration = (name: 'maxLeap' | 'idleTimeout' | 'maxFuture') =>
    options[name] === undefined ? undefined : toMilliseconds(options[name] as Duration, optionName(name))
  for (const name of ['maxLeap', 'idleTimeout'] as const) {
    demand(hasWindow || !options[name], `${optionName(name)} needs ${optionName('window')}`)
  }
  return {
    hasWindow,
    longestWindow: windows.at(-1) ?? NEVER,
    maxLeap: options.maxLeap === false ? NEVER : (duration('maxLeap') ?? windows[0] ?? NEVER),
    idleTimeout: duration('idleTimeout') ?? NEVER,
    allowsFuture: (duration('maxFuture') ?? 0) > HOUR,
  }
}

/** How far the records that came at this time may move `now`. A clock in 1970 is a test's, and tells no date. */
export const horizonAt = (arrival: number, { allowsFuture }: TimeRules): number =>
  allowsFuture || arrival < END_OF_1970 ? NEVER : arrival
