import { AsyncLocalStorage } from 'node:async_hooks'

/** Tells whether the running code was called, through any number of awaits, by a function that has yet to end. */
export class CallScope {
  readonly #storage = new AsyncLocalStorage<{ isOver: boolean }>()
  #running = 0

  get isInside(): boolean {
    return this.#storage.getStore()?.isOver === false
  }

  async run<T>(callback: () => T): Promise<Awaited<T>> {
    const call = { isOver: false }
    this.#running++
    try {
      return await this.#storage.run(call, callback)
    } finally {
      call.isOver = true
      // While enabled, the storage slows every promise in the process.
      if (--this.#running === 0) this.#storage.disable()
    }
  }
}
