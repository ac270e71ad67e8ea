import type { StreamingContext } from '../../index.js'

const WIDTH = 30
const CLEAR_LINE = '\r\x1b[K'

/** Shows on a terminal how much of a long file has been read. */
export function showProgress(ssc: StreamingContext): void {
  if (!process.stderr.isTTY) return
  const startedAt = performance.now()
  let isShown = false
  const clear = () => {
    if (isShown) process.stderr.write(CLEAR_LINE)
    isShown = false
  }
  const draw = () => {
    const { progress } = ssc.status()
    const elapsed = performance.now() - startedAt
    if (progress === undefined || progress <= 0 || progress >= 1 || elapsed < 1000) return clear()
    const bar = '█'.repeat(Math.floor(progress * WIDTH)).padEnd(WIDTH, '░')
    const secondsLeft = Math.ceil((elapsed * (1 - progress)) / progress / 1000)
    // The cursor goes back to the start, so that the next line of output replaces the bar.
    process.stderr.write(`${CLEAR_LINE}${bar} ${Math.floor(progress * 100)}%, about ${secondsLeft} s left\r`)
    isShown = true
  }
  // On a timer, since a whole file may be one batch.
  const timer = setInterval(draw, 250).unref()
  ssc.batches$.subscribe({
    complete() {
      clearInterval(timer)
      clear()
    },
  })
}
