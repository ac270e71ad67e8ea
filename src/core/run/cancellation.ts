/** Tells a job's tasks to give up. An AbortController would cost more to make than a small job costs to run. */
export class Cancellation {
  reason: Error | undefined
  #listeners: Set<(reason: Error) => void> | undefined

  cancel(reason: Error): void {
    if (this.reason) return
    this.reason = reason
    for (const listener of this.#listeners ?? []) listener(reason)
  }

  check(): void {
    if (this.reason) throw this.reason
  }

  /** Returns a function that stops listening. */
  listen(listener: (reason: Error) => void): () => void {
    this.#listeners ??= new Set()
    this.#listeners.add(listener)
    if (this.reason) listener(this.reason)
    return () => this.#listeners?.delete(listener)
  }

  /** Settles as the promise does, or rejects as soon as this is cancelled. */
  race<T>(promise: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stopListening = this.listen(reject)
      promise.then(resolve, reject).then(stopListening)
    })
  }
}
