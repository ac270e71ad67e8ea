import { TidegraphError } from '../errors.js'
import type { Job } from '../plan/job.js'
import { Cancellation } from '../run/cancellation.js'
import { withoutSecrets } from '../text.js'
import { isComplete, type SparkStage, withAncestors } from './spark-block-tracker.js'
import type { Translated } from './translate.js'

/** What a job keeps from one plan to the next. */
export interface Gains {
  results: Map<number, unknown>
  distrusted: Set<number>
  /** How many plans in a row have neither finished a task nor learnt of a lost cache. */
  fruitless: number
}

/** One plan of a job, which Spark runs as one of its own. */
export class SparkJob {
  /** The key of its last stage. */
  readonly key: number
  readonly gains: Gains
  /** Every stage that Spark may run for it, by key. */
  readonly stages: Map<number, SparkStage>
  /** Ends this plan, where the job's own cancellation ends the job. */
  readonly cancellation = new Cancellation()
  /** Resolves when Spark has given it up or finished it. */
  readonly ended: Promise<void>
  readonly #onProgress: Job['onProgress']
  readonly #planned: { stage: SparkStage; name: string; shown: number }[]
  #end!: () => void

  constructor(planned: Translated[], gains: Gains, onProgress: Job['onProgress']) {
    const last = planned[planned.length - 1].stage
    this.key = last.key
    this.gains = gains
    this.stages = new Map([...withAncestors(last)].map((stage) => [stage.key, stage]))
    this.#onProgress = onProgress
    this.#planned = planned.map(({ stage, name }) => ({ stage, name, shown: -1 }))
    this.ended = new Promise((resolve) => {
      this.#end = resolve
    })
  }

  /** Spark runs stages side by side if it can. Progress tells of them in turn, as it does on one machine. */
  showProgress(): void {
    if (!this.#onProgress || this.cancellation.reason) return
    try {
      for (const [index, entry] of this.#planned.entries()) {
        const { stage, name } = entry
        const place = { stage: index + 1, stages: this.#planned.length, name, tasks: stage.partitions.length }
        while (entry.shown < stage.done.size) this.#onProgress({ ...place, done: ++entry.shown })
        if (!isComplete(stage)) return
      }
    } catch (error) {
      this.cancellation.cancel(error as Error)
    }
  }

  /** A reason means that it has failed. If the driver had a reason before Spark's, the driver's is kept. */
  end(reason?: Error | string | null): void {
    if (typeof reason === 'string') this.cancellation.cancel(new TidegraphError('SPARK_FAILED', withoutFrames(reason)))
    else if (reason) this.cancellation.cancel(reason)
    this.#end()
  }
}

function withoutFrames(reason: string): string {
  return withoutSecrets(reason.replace(/\n\t(at |\.\.\. ).*|\s*Driver stacktrace:/g, ''))
}
