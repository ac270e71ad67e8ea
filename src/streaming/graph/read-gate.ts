/** Lets many readers in at once, or the one writer. A waiting writer goes before new readers. */
export class ReadGate {
  #writing: Promise<unknown> | undefined
  readonly #reads = new Set<Promise<unknown>>()

  async read<T>(work: () => Promise<T>): Promise<T> {
    while (this.#writing) await this.#writing
    const reading = work()
    this.#reads.add(reading)
    try {
      return await reading
    } finally {
      this.#reads.delete(reading)
    }
  }

  write(work: () => Promise<void>): Promise<void> {
    const writing = Promise.allSettled(this.#reads)
      .then(work)
      .finally(() => {
        this.#writing = undefined
      })
    this.#writing = writing.catch(() => {})
    return writing
  }
}
