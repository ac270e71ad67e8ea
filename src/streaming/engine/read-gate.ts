import { CallScope } from './call-scope.js'

/**
 * A readers-writer lock on a job's graphs. A waiting batch goes before new reads, but not before a read that is made
 * inside another, which would then never end. It is one lock for all graphs, since a batch may hold several at once.
 */
export class ReadGate {
  /** How many reads wait for the current batch. */
  waiting = 0
  readonly #reads = new Set<Promise<unknown>>()
  readonly #scope = new CallScope()
  #writers = 0
  #opened: Promise<void> | undefined
  #open = () => {}

  get isInsideRead(): boolean {
    return this.#scope.isInside
  }

  async read<T>(work: () => Promise<T>): Promise<T> {
    this.waiting++
    while (this.#opened && !this.isInsideRead) await this.#opened
    this.waiting--
    const reading = this.#scope.run(work)
    this.#reads.add(reading)
    try {
      return await reading
    } finally {
      this.#reads.delete(reading)
    }
  }

  /** Resolves once no read is running. Each call needs its `open`. */
  async close(): Promise<void> {
    this.#writers++
    this.#opened ??= new Promise((resolve) => {
      this.#open = resolve
    })
    while (this.#reads.size > 0) await Promise.allSettled(this.#reads)
  }

  open(): void {
    if (--this.#writers > 0) return
    this.#opened = undefined
    this.#open()
  }
}
