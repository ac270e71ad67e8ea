import { Subject } from 'rxjs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { showProgress } from '#dist/cli/run/progress-bar.js'

test('on a terminal, a file that takes over a second shows a bar, which goes when the job ends', () => {
  const { isTTY } = process.stderr
  process.stderr.isTTY = true
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  vi.useFakeTimers()
  onTestFinished(() => {
    process.stderr.isTTY = isTTY
    vi.useRealTimers().restoreAllMocks()
  })
  const batches$ = new Subject()
  showProgress({ batches$, status: () => ({ progress: 0.25 }) })
  vi.advanceTimersByTime(750)
  expect(write).not.toHaveBeenCalled()
  vi.advanceTimersByTime(250)
  batches$.complete()
  vi.advanceTimersByTime(1000)
  expect(write.mock.calls.flat()).toEqual([expect.stringMatching(/█{7}░{23} 25%, about 3 s left/), '\r\x1b[K'])
})
