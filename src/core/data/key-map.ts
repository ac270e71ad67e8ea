import { hashKey, keysEqual } from './keys.js'

/**
 * A map whose keys compare by value, and which can hold more than the 2^24 entries of a `Map`.
 *
 * Entries are dense: entry `i` is `keys[i]` and `values[i]`, in the order they were added, except that
 * deleting one moves the last into its place. A key must not be changed while it is in the map.
 */
export class KeyMap<K, V> {
  readonly keys: K[] = []
  readonly values: V[] = []
  /** Open addressing with linear probing, at most half full. A slot is a hash and an entry's index plus one. */
  #slots = new Int32Array(16)

  get size(): number {
    return this.keys.length
  }

  /** The index of the key's entry, or -1. */
  indexOf(key: K, hash = hashKey(key)): number {
    return this.#slots[this.#slotOf(key, hash) + 1] - 1
  }

  has(key: K): boolean {
    return this.indexOf(key) >= 0
  }

  get(key: K): V | undefined {
    const index = this.indexOf(key)
    return index < 0 ? undefined : this.values[index]
  }

  set(key: K, value: V): this {
    const hash = hashKey(key)
    const index = this.indexOf(key, hash)
    if (index < 0) this.add(key, value, hash)
    else this.values[index] = value
    return this
  }

  /** Adds a key that is known to be absent, and returns its index. */
  add(key: K, value: V, hash = hashKey(key)): number {
    if (this.keys.length * 4 >= this.#slots.length) this.#grow()
    this.values.push(value)
    const count = this.keys.push(typeof key === 'string' ? (detached(key) as K) : key)
    place(this.#slots, hash, count)
    return count - 1
  }

  delete(key: K): boolean {
    const slot = this.#slotOf(key, hashKey(key))
    const index = this.#slots[slot + 1] - 1
    if (index < 0) return false
    this.#vacate(slot)
    const last = this.keys.length - 1
    if (index < last) {
      this.#slots[this.#slotOf(this.keys[last], hashKey(this.keys[last])) + 1] = index + 1
      this.keys[index] = this.keys[last]
      this.values[index] = this.values[last]
    }
    this.keys.pop()
    this.values.pop()
    return true
  }

  clear(): void {
    this.keys.length = 0
    this.values.length = 0
    this.#slots = new Int32Array(16)
  }

  /** The hash of every entry, by index. */
  hashes(): Int32Array {
    const slots = this.#slots
    const hashes = new Int32Array(this.size)
    for (let slot = 0; slot < slots.length; slot += 2)
      if (slots[slot + 1] !== 0) hashes[slots[slot + 1] - 1] = slots[slot]
    return hashes
  }

  *[Symbol.iterator](): IterableIterator<[K, V]> {
    for (let i = 0; i < this.keys.length; i++) yield [this.keys[i], this.values[i]]
  }

  /** The slot that holds the key, or the empty one at which the search for it ends. */
  #slotOf(key: K, hash: number): number {
    const slots = this.#slots
    const mask = slots.length - 2
    for (let slot = (hash << 1) & mask; ; slot = (slot + 2) & mask) {
      const entry = slots[slot + 1]
      if (entry === 0 || (slots[slot] === hash && keysEqual(this.keys[entry - 1], key))) return slot
    }
  }

  /** Moves later slots of the same run back, so that no search meets a gap before its key. */
  #vacate(slot: number): void {
    const slots = this.#slots
    const mask = slots.length - 2
    let gap = slot
    for (let next = (gap + 2) & mask; slots[next + 1] !== 0; next = (next + 2) & mask) {
      const home = (slots[next] << 1) & mask
      if (((next - home) & mask) < ((next - gap) & mask)) continue
      slots[gap] = slots[next]
      slots[gap + 1] = slots[next + 1]
      gap = next
    }
    slots[gap + 1] = 0
  }

  #grow(): void {
    const old = this.#slots
    this.#slots = new Int32Array(old.length * 2)
    for (let slot = 0; slot < old.length; slot += 2)
      if (old[slot + 1] !== 0) place(this.#slots, old[slot], old[slot + 1])
  }
}

function place(slots: Int32Array, hash: number, entry: number): void {
  const mask = slots.length - 2
  let slot = (hash << 1) & mask
  while (slots[slot + 1] !== 0) slot = (slot + 2) & mask
  slots[slot] = hash
  slots[slot + 1] = entry
}

/** V8 keeps a substring of 13 characters or more as a view that holds the whole text alive. This one holds none. */
export function detached(text: string): string {
  return text.length < 13 ? text : ` ${text}`.slice(1)
}
