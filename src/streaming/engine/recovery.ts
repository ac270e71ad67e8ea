import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../core/errors.js'
import { isLostState } from '../../core/index.js'
import { withoutSecrets } from '../../core/text.js'
import type { Logger } from '../../core/util/index.js'
import { backOff } from '../../core/util/index.js'

/** How often one step may find state gone before the job gives up. */
export const MOST_LOSSES = 5

export interface RecoveryDependencies {
  logger: Logger
  signal: AbortSignal
  /** Brings every state back to the last batch that was logged. */
  reload(): Promise<unknown>
}

/**
 * The one answer to state that was lost with an executor: all states are loaded again from the checkpoint, and the
 * step that met the loss is repeated. Steps run one at a time, so no other sees a state half loaded.
 */
export class StateRecovery {
  /** How often the states have been loaded again. */
  reloads = 0
  readonly #dependencies: RecoveryDependencies
  #last: Promise<unknown> = Promise.resolve()
  /** From a loss until the states are whole again. */
  #isLost = false

  constructor(dependencies: RecoveryDependencies) {
    this.#dependencies = dependencies
  }

  /** `step` must be safe to repeat. It is told whether it is being repeated. */
  run<T>(step: (isRepeat: boolean) => Promise<T>): Promise<T> {
    const running = this.#last.then(() => this.#persist(step))
    this.#last = running.catch(() => {})
    return running
  }

  /** For a loss that was met outside the job's steps, by a read begun when the count of reloads was `reloads`. */
  report(loss: unknown, reloads: number): Promise<void> {
    return this.run(async () => {
      if (this.reloads === reloads) throw loss
    })
  }

  /** Resolves once no step is running. */
  async settled(): Promise<void> {
    await this.#last
  }

  async #persist<T>(step: (isRepeat: boolean) => Promise<T>): Promise<T> {
    const { logger, signal, reload } = this.#dependencies
    for (let losses = 0; ; losses++) {
      try {
        if (this.#isLost) {
          await reload()
          this.#isLost = false
          this.reloads++
        }
        return await step(losses > 0)
      } catch (error) {
        if (!isLoss(error)) throw error
        this.#isLost = true
        if (losses === MOST_LOSSES || signal.aborted) throw error
        logger.warn(`${withoutSecrets(messageOf(error))}. Going back to the last batch that was saved`)
        if (losses > 0) await sleep(backOff(losses), undefined, { signal })
      }
    }
  }
}

/** A sink or a user's function may have wrapped it in an error of its own. */
export function isLoss(error: unknown): boolean {
  const seen = new Set<unknown>()
  for (let cause = error; cause instanceof Error && !seen.has(cause); cause = cause.cause) {
    if (isLostState(cause)) return true
    seen.add(cause)
  }
  return false
}
