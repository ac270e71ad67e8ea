import { Subject } from 'rxjs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { showProgress } from '#dist/cli/run/progress-bar.js'

test('on a terminal, a file that takes over a second shows a bar, which goes when the job ends', () => {
  const { isTTY } = process.stderr
  process.stderr.isTTY = true
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  const now = vi.spyOn(performance, 'now').mockReturnValue(0)
  onTestFinished(() => {
    process.stderr.isTTY = isTTY
    vi.restoreAllMocks()
  })
  const batches$ = new Subject()
  showProgress({ batches$, status: () => ({ progress: 0.25 }) })
  batches$.next({})
  expect(write).not.toHaveBeenCalled()
  now.mockReturnValue(2000)
  batches$.next({})
  batches$.complete()
  expect(write.mock.calls.flat()).toEqual([expect.stringMatching(/█{7}░{23} 25%, about 6 s left/), '\r\x1b[K'])
})
