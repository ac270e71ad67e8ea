import type { Progress } from '../plan/job.js'
import { printable } from '../text.js'

const QUIET_MS = 500
const REDRAW_MS = 100
const WIDTH = 30

/** A line on stderr for a job that takes a while. It leaves nothing behind. */
export class ProgressBar {
  readonly #timer = setTimeout(() => this.#draw(), QUIET_MS).unref()
  #progress: Progress | undefined
  #drawnAt = Infinity

  update(progress: Progress): void {
    this.#progress = progress
    if (performance.now() - this.#drawnAt >= REDRAW_MS) this.#draw()
  }

  close(): void {
    clearTimeout(this.#timer)
    if (this.#drawnAt !== Infinity) process.stderr.write('\r\x1b[K')
  }

  #draw(): void {
    if (!this.#progress) return
    const { stage, stages, name, done, tasks } = this.#progress
    const bar = '='.repeat((WIDTH * done) / Math.max(tasks, 1)).padEnd(WIDTH)
    const line = `Stage ${stage}/${stages} ${printable(name, 24)} [${bar}] ${done}/${tasks}`
    process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`)
    this.#drawnAt = performance.now()
  }
}
