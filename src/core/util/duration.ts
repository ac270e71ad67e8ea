import { badArgument } from './arguments.js'

/** Milliseconds, or text such as `'500ms'`, `'1.5s'`, `'10m'`, `'2h'`, `'7d'` or `'1w'`. */
export type Duration = number | string

const UNITS: Record<string, number> = { w: 604_800_000, d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 }

/** A positive duration in milliseconds. `name` is the option to blame when it is not one. */
export function toMilliseconds(duration: Duration, name: string): number {
  const [, amount, unit = 'ms'] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d|w)?$/.exec(String(duration).trim()) ?? []
  // Rounded to microseconds, because 1.1 * 1000 is not 1100.
  const milliseconds = Math.round(Number(amount) * UNITS[unit] * 1000) / 1000
  if (milliseconds > 0 && Number.isFinite(milliseconds)) return milliseconds
  throw badArgument(`${name} must be a duration above zero, such as 500ms or 7d, not "${duration}"`)
}

/** In the largest unit, up to days, that divides it. */
export function formatDuration(milliseconds: number): string {
  const unit = ['d', 'h', 'm', 's'].find((name) => milliseconds > 0 && milliseconds % UNITS[name] === 0) ?? 'ms'
  return `${milliseconds / UNITS[unit]}${unit}`
}

/** Node's timers fire at once when they are set for longer than this, which is under 25 days. */
const LONGEST_TIMER = 2 ** 31 - 1

/** As `setTimeout`, for any length of time. It gives the function that cancels it. */
export function setLongTimeout(callback: () => void, milliseconds: number): () => void {
  let timer: NodeJS.Timeout
  const wait = (left: number) => {
    timer = setTimeout(
      left > LONGEST_TIMER ? () => wait(left - LONGEST_TIMER) : callback,
      Math.min(left, LONGEST_TIMER),
    )
  }
  wait(milliseconds)
  return () => clearTimeout(timer)
}
