import { mustBe } from '../../core/util/index.js'

const DAY = 86_400_000
/** Clocks are changed on a quarter of an hour, so one offset serves each. */
const QUARTER = 900_000
const MOST_KNOWN = 100_000

/** Gives the time at which the clocks of one zone showed a date and time of day, which is given as if it were UTC. */
export type TimeZone = (local: number) => number

export const UTC: TimeZone = (local) => local

const zones = new Map<string, TimeZone>()

/** By a name such as `Asia/Shanghai`, or an offset such as `+08:00`. */
export function timeZoneOf(name: string | undefined): TimeZone {
  if (name === undefined) return UTC
  if (!zones.has(name)) {
    const fixed = offsetOf(name)
    zones.set(name, Number.isNaN(fixed) ? namedZone(name) : (local) => local - fixed)
  }
  return zones.get(name) as TimeZone
}

function offsetOf(text: string): number {
  const [, sign, hours, minutes = 0, seconds = 0] =
    /^(?:UTC|GMT)?([-+])(1[0-5]|0?\d)(?::?([0-5]\d)(?::([0-5]\d))?)?$/i.exec(text) ?? []
  return Number(`${sign}1000`) * (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds))
}

function formatIn(timeZone: string): Intl.DateTimeFormat {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
  } catch {
    throw mustBe('timeZone', 'a zone such as Asia/Shanghai, or an offset such as +08:00', timeZone)
  }
}

/** A time that is shown twice, or skipped, when the clocks are changed has the offset from before the change. */
function namedZone(name: string): TimeZone {
  const format = formatIn(name)
  const offsetAt = (time: number) => offsetOf(format.format(time).split(' ').at(-1) as string) || 0
  const offsetFor = (local: number) => {
    const [before, after] = [offsetAt(local - DAY), offsetAt(local + DAY)]
    const isAfter = before !== after && offsetAt(local - before) !== before && offsetAt(local - after) === after
    return isAfter ? after : before
  }
  const known = new Map<number, number>()
  return (local) => {
    if (!(Math.abs(local) < 8e15)) return local
    const quarter = Math.floor(local / QUARTER)
    if (known.size > MOST_KNOWN) known.clear()
    if (!known.has(quarter)) known.set(quarter, offsetFor(quarter * QUARTER))
    return local - (known.get(quarter) as number)
  }
}
