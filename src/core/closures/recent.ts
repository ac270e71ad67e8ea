const MOST = 2000

/** Results by the text they were made from. Bounded, since a program may generate code without end. */
export class Recent<V> {
  readonly #values = new Map<string, V>()

  get(text: string, make: () => V): V {
    if (!this.#values.has(text)) {
      if (this.#values.size === MOST) this.#values.clear()
      this.#values.set(text, make())
    }
    return this.#values.get(text) as V
  }
}
