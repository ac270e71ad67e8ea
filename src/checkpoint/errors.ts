import { CheckpointError } from '../core/errors.js'
import { optionName } from '../core/util/index.js'

export class TakenOverError extends CheckpointError {
  constructor(store: string) {
    super('CHECKPOINT_TAKEN_OVER', `Another process has taken over the job and its checkpoint in ${store}`)
  }
}

/** The store no longer holds something that it had acknowledged, as after a failover. */
export class LostWritesError extends CheckpointError {
  constructor(store: string) {
    super('CHECKPOINT_LOST_WRITES', `The checkpoint in ${store} has lost writes that it had acknowledged`)
  }
}

const DAMAGE = {
  CHECKPOINT_TRUNCATED: 'is truncated',
  CHECKPOINT_CORRUPT: 'is corrupt',
  CHECKPOINT_INCOMPLETE: 'is missing (deleted or evicted)',
}

export class DamageError extends CheckpointError {
  /** Such as `log-1 is corrupt`. */
  readonly finding: string

  constructor(code: keyof typeof DAMAGE, store: string, part: string) {
    const finding = `${part} ${DAMAGE[code]}`
    super(
      code,
      `The checkpoint in ${store} is damaged: ${finding}. Restore it, or start the job over with ${optionName('reset', true)}`,
    )
    this.finding = finding
  }
}
