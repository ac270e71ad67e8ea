import { KeyMap } from '../../../core/data/index.js'

/** How many of the latest entries the mean size follows. */
const MEAN_OVER = 1024

/** A map that knows which of its keys have changed since the checkpoint last asked. */
export class Table<K, V> {
  /** Read it freely. Only loading a checkpoint may change it directly. */
  readonly entries = new KeyMap<K, V>()
  #changed: KeyMap<K, undefined> | undefined
  #meanBytes = 0
  #measured = 0

  constructor(checkpointed: boolean) {
    this.#changed = checkpointed ? new KeyMap() : undefined
  }

  get isCheckpointed(): boolean {
    return this.#changed !== undefined
  }

  /** About how many bytes it takes when stored. */
  get bytes(): number {
    return this.#meanBytes * this.entries.size
  }

  /** Also to be called after a value has been changed in place. */
  set(key: K, value: V): void {
    this.entries.set(key, value)
    this.#changed?.set(key, undefined)
  }

  delete(key: K): void {
    if (this.entries.delete(key)) this.#changed?.set(key, undefined)
  }

  takeChangedKeys(): K[] {
    const keys = this.#changed?.keys ?? []
    if (keys.length > 0) this.#changed = new KeyMap()
    return keys
  }

  /** Notes what some entries took when stored. */
  measure(entries: number, bytes: number): void {
    if (entries === 0) return
    this.#measured = Math.max(entries, Math.min(this.#measured + entries, MEAN_OVER))
    this.#meanBytes += (bytes - entries * this.#meanBytes) / this.#measured
  }
}
