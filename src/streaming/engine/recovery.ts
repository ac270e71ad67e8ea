import { messageOf } from '../../core/errors.js'
import { isLostState } from '../../core/index.js'
import { withoutSecrets } from '../../core/text.js'
import { backOff, type Logger, retry } from '../../core/util/index.js'

/** How often one step may find state gone before the job gives up. */
export const MOST_LOSSES = 5

export interface RecoveryDependencies {
  logger: Logger
  signal: AbortSignal
  /** Brings every state back to the last batch that was logged. */
  reload(): Promise<unknown>
}

/**
 * Recovers from state that was lost with an executor: all states are loaded again from the checkpoint, and the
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
    const running = this.#last.then(() => this.#repeat(step))
    this.#last = running.catch(() => {})
    return running
  }

  /** A read has found state lost. Reloads it, unless that has been done since the read began, at the count `reloads`. */
  report(loss: unknown, reloads: number): Promise<void> {
    return this.run(async () => {
      if (this.reloads === reloads) throw loss
    })
  }

  /** Resolves once no step is running. */
  async settled(): Promise<void> {
    await this.#last
  }

  #repeat<T>(step: (isRepeat: boolean) => Promise<T>): Promise<T> {
    const { logger, signal, reload } = this.#dependencies
    const attempt = async (losses: number) => {
      try {
        if (this.#isLost) {
          await reload()
          this.#isLost = false
          this.reloads++
        }
        return await step(losses > 0)
      } catch (error) {
        this.#isLost ||= isLoss(error)
        throw error
      }
    }
    const shouldRetry = (error: unknown, losses: number) => {
      if (!isLoss(error) || losses === MOST_LOSSES) return false
      logger.warn(`${withoutSecrets(messageOf(error))}. Going back to the last batch that was saved`)
      return true
    }
    return retry(attempt, { signal, shouldRetry, delay: (losses) => losses && backOff(losses) })
  }
}

/** Whether state was lost. A sink or a user's function may have wrapped that error in one of its own. */
export function isLoss(error: unknown): boolean {
  const seen = new Set<unknown>()
  for (let cause = error; cause instanceof Error && !seen.has(cause); cause = cause.cause) {
    if (isLostState(cause)) return true
    seen.add(cause)
  }
  return false
}
