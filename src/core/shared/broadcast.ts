import { UsageError } from '../errors.js'

/** A read-only value that is sent to each worker once, however many tasks use it. */
export class Broadcast<T> {
  /** @internal */
  readonly id: number
  #holder: { value: T } | undefined
  readonly #release: (() => void) | undefined

  /** @internal */
  constructor(id: number, value: T, release?: () => void) {
    this.id = id
    this.#holder = { value }
    this.#release = release
  }

  /** The value. It must not be changed. */
  get value(): T {
    if (this.#holder) return this.#holder.value
    throw new UsageError('BROADCAST_DESTROYED', 'A broadcast was used after destroy()')
  }

  /** Drops the workers' copies. They are sent again if a task needs them. */
  unpersist(): void {
    this.#release?.()
  }

  /** Drops the value everywhere, for good. */
  destroy(): void {
    this.unpersist()
    this.#holder = undefined
  }
}
