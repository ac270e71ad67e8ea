import { addCounts, COUNT_NAMES, type Counts, countOf } from '../../checkpoint/counts.js'
import type { BatchSummary } from '../../checkpoint/index.js'
import type { Logger } from '../../core/util/index.js'
import { REJECTIONS_SHOWN } from './rejections.js'

/** Adds up a run's counts, and tells the log of them without flooding it. */
export class Totals {
  readonly #logger: Logger
  #ofRun: Counts | undefined
  #ofProcess: Counts = {}

  /** `stored` are the totals of the last batch that was logged. */
  constructor(stored: Counts | undefined, logger: Logger) {
    this.#ofRun = stored
    this.#logger = logger
  }

  /** The summary with the totals that it leads to. */
  addedTo(summary: BatchSummary): BatchSummary {
    const totals = addCounts(this.#ofRun, summary)
    return Object.keys(totals).length > 0 ? { ...summary, totals } : summary
  }

  /** For a batch that has been logged. A count is warned of when it first comes, and then at each power of ten. */
  record(summary: BatchSummary): void {
    const before = this.#ofProcess
    this.#ofRun = summary.totals
    this.#ofProcess = addCounts(before, summary)
    this.#showRejections(summary, before.rejected ?? 0)
    for (const name of COUNT_NAMES) {
      const { what, warning } = countOf(name)
      if (!warning || digitsOf(this.#ofProcess[name]) === digitsOf(before[name])) continue
      const figures = `${summary[name]} in batch ${summary.batch}, ${summary.totals?.[name]} in all`
      this.#logger.warn(`Counted ${what}: ${figures}. ${warning}`)
    }
  }

  #showRejections({ rejected, rejections = [] }: BatchSummary, seen: number): void {
    const room = REJECTIONS_SHOWN - seen
    for (const { place, cause } of rejections.slice(0, Math.max(0, room))) {
      this.#logger.warn(`Skipped a bad record at ${place}: ${cause}`)
    }
    if (room >= 0 && rejected > room) this.#logger.warn('Further bad records are counted, not shown')
  }
}

const digitsOf = (count?: number) => (count ? String(count).length : 0)
