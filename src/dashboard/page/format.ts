const whole = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 })
const short = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 })
const threeDigits = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 })

export const count = (value = 0): string => whole.format(value)
export const compact = (value: number): string => short.format(value)
export const rankText = (rank: number): string => (rank < 100 ? rank.toFixed(rank < 10 ? 2 : 1) : count(rank))

export function counted(value: number, one: string, many = `${one}s`): string {
  return `${count(value)} ${value === 1 ? one : many}`
}

export function duration(ms: number): string {
  if (ms < 10) return `${Number(ms.toFixed(1))} ms`
  if (ms < 1000) return `${Math.round(ms)} ms`
  return ms < 120_000 ? `${threeDigits.format(ms / 1000)} s` : age(ms)
}

/** In whole units, for a figure that is read at a glance. */
export function age(ms: number): string {
  const seconds = Math.max(0, Math.floor(ms / 1000))
  if (seconds < 120) return `${seconds} s`
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`
}

export const ago = (ms: number): string => (ms < 2000 ? 'just now' : `${age(ms)} ago`)

export const clockTime = (time: number): string => new Date(time).toTimeString().slice(0, 8)
