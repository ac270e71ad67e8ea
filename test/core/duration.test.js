import { expect, onTestFinished, test, vi } from 'vitest'
import { formatDuration, setLongTimeout, toMilliseconds } from '#dist/core/util/duration.js'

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

test("a timeout may be longer than Node's timers allow", () => {
  vi.useFakeTimers()
  onTestFinished(() => vi.useRealTimers())
  const [fired, cancelled] = [vi.fn(), vi.fn()]
  const month = toMilliseconds('30d', 'timeout')
  setLongTimeout(fired, month)
  const cancel = setLongTimeout(cancelled, month)
  vi.advanceTimersByTime(month - 1)
  expect(fired).not.toHaveBeenCalled()
  cancel()
  vi.advanceTimersByTime(1)
  expect([fired.mock.calls.length, cancelled.mock.calls.length]).toEqual([1, 0])
})
