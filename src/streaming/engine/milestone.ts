/** Something that a job reaches once, and that can be waited for from before its start until after its end. */
export class Milestone {
  #outcome: { error?: unknown } | undefined
  #waiters: (() => void)[] = []

  get isAwaited(): boolean {
    return this.#waiters.length > 0
  }

  async wait(): Promise<void> {
    if (!this.#outcome) await new Promise<void>((resolve) => this.#waiters.push(resolve))
    if (this.#outcome?.error) throw this.#outcome.error
  }

  /** With an error, it will never be reached. Only the first call counts. */
  settle(error?: unknown): void {
    this.#outcome ??= { error }
    for (const resolve of this.#waiters.splice(0)) resolve()
  }
}
