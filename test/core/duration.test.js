import { expect, test } from 'vitest'
import { formatDuration, toMilliseconds } from '#dist/core/util/duration.js'

test.each([
  ['500ms', 500],
  ['1.1s', 1100],
  ['7d', 604_800_000],
  ['250', 250],
  [40, 40],
])('%s is %d ms', (duration, milliseconds) => {
  expect(toMilliseconds(duration, 'window')).toBe(milliseconds)
})

test.each(['', '0s', '-1s', '7 days', 'd', Number.NaN])('"%s" is refused by the option\'s name', (duration) => {
  expect(() => toMilliseconds(duration, 'window')).toThrow(/^window must be a duration/)
})

test('durations print in the largest unit that divides them', () => {
  expect([604_800_000, 90_000, 1500].map(formatDuration)).toEqual(['7d', '90s', '1500ms'])
})
