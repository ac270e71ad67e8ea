import { fingerprintOf, hashKey, keysEqual } from './keys.js'

/** A slot is three integers: the key's hash, its entry's index plus one (0 when empty), and its fingerprint. */
const SLOT = 3
const ENTRY = 1
const PRINT = 2
/** Few enough for V8 to keep the array on its heap, where it is much cheaper to make. */
const FIRST_SLOTS = 4

const sink = new Int32Array(1)

/**
 * A map whose keys compare by value, and which can hold more than the 2^24 entries of a `Map`.
 *
 * Entries are dense: entry `i` is `keys[i]` and `values[i]`, in the order they were added, except that deleting one
 * moves the last into its place. A key must not be changed while it is in the map.
 */
export class KeyMap<K, V> {
  readonly keys: K[] = []
  readonly values: V[] = []
  /** Open addressing with linear probing, at most half full. */
  #slots = new Int32Array(SLOT * FIRST_SLOTS)
  #mask = FIRST_SLOTS - 1

  get size(): number {
    return this.keys.length
  }

  /** The index of the key's entry, or -1. */
  indexOf(key: K, hash = hashKey(key)): number {
    return this.#slots[SLOT * this.#slotOf(key, hash) + ENTRY] - 1
  }

  /**
   * For each hash and fingerprint, the index of an entry that has both, or -1. That is the key's own entry for sure
   * if the fingerprint is not 0; otherwise it almost always is, but the caller must compare the keys.
   *
   * In a large map a look-up waits for memory three times in a row: slot, entry, key. Here each of these steps is a
   * loop of independent reads, which the processor overlaps, and the caller then finds all of it in the cache.
   */
  guessIndexes(hashes: Int32Array, prints: Int32Array, count: number, indexes: Int32Array): void {
    const { keys, values } = this
    const slots = this.#slots
    const mask = this.#mask
    for (let i = 0; i < count; i++) indexes[i] = slots[SLOT * (hashes[i] & mask) + ENTRY]
    for (let i = 0; i < count; i++) {
      let at = SLOT * (hashes[i] & mask)
      while (slots[at + ENTRY] !== 0 && (slots[at] !== hashes[i] || slots[at + PRINT] !== prints[i])) {
        at = at + SLOT === slots.length ? 0 : at + SLOT
      }
      indexes[i] = slots[at + ENTRY] - 1
    }
    let touched = 0
    for (let i = 0; i < count; i++) {
      const index = indexes[i]
      if (index >= 0 && values[index] !== undefined && (prints[i] !== 0 || typeof keys[index] === 'string')) touched++
    }
    // The result is stored, or the compiler would drop the reads that warm the cache.
    sink[0] = touched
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
    if (2 * this.keys.length > this.#mask) this.#grow()
    this.values.push(value)
    const count = this.keys.push(typeof key === 'string' ? (detached(key) as K) : key)
    this.#place(hash, count, fingerprintOf(key))
    return count - 1
  }

  delete(key: K): boolean {
    const slot = this.#slotOf(key, hashKey(key))
    const index = this.#slots[SLOT * slot + ENTRY] - 1
    if (index < 0) return false
    this.#vacate(slot)
    const last = this.keys.length - 1
    if (index < last) {
      this.#slots[SLOT * this.#slotOf(this.keys[last], hashKey(this.keys[last])) + ENTRY] = index + 1
      this.keys[index] = this.keys[last]
      this.values[index] = this.values[last]
    }
    this.keys.pop()
    this.values.pop()
    return true
  }

  clear(): void {
    this.#slots = new Int32Array(SLOT * FIRST_SLOTS)
    this.#mask = FIRST_SLOTS - 1
    this.keys.length = 0
    this.values.length = 0
  }

  /** The hash of every entry, by index. */
  hashes(): Int32Array {
    const slots = this.#slots
    const hashes = new Int32Array(this.size)
    for (let at = 0; at < slots.length; at += SLOT)
      if (slots[at + ENTRY] !== 0) hashes[slots[at + ENTRY] - 1] = slots[at]
    return hashes
  }

  *[Symbol.iterator](): IterableIterator<[K, V]> {
    for (let i = 0; i < this.keys.length; i++) yield [this.keys[i], this.values[i]]
  }

  /** The slot that holds the key, or the empty one at which the search for it ends. */
  #slotOf(key: K, hash: number): number {
    const slots = this.#slots
    for (let slot = hash & this.#mask; ; slot = (slot + 1) & this.#mask) {
      const entry = slots[SLOT * slot + ENTRY]
      if (entry === 0 || (slots[SLOT * slot] === hash && keysEqual(this.keys[entry - 1], key))) return slot
    }
  }

  #place(hash: number, entry: number, print: number): void {
    const slots = this.#slots
    let slot = hash & this.#mask
    while (slots[SLOT * slot + ENTRY] !== 0) slot = (slot + 1) & this.#mask
    slots[SLOT * slot] = hash
    slots[SLOT * slot + ENTRY] = entry
    slots[SLOT * slot + PRINT] = print
  }

  /** Moves later slots of the same run back, so that no search meets a gap before its key. */
  #vacate(slot: number): void {
    const slots = this.#slots
    const mask = this.#mask
    let gap = slot
    for (let next = (gap + 1) & mask; slots[SLOT * next + ENTRY] !== 0; next = (next + 1) & mask) {
      if (((next - slots[SLOT * next]) & mask) < ((next - gap) & mask)) continue
      slots.copyWithin(SLOT * gap, SLOT * next, SLOT * (next + 1))
      gap = next
    }
    slots[SLOT * gap + ENTRY] = 0
  }

  #grow(): void {
    const old = this.#slots
    this.#slots = new Int32Array(2 * old.length)
    this.#mask = 2 * this.#mask + 1
    for (let at = 0; at < old.length; at += SLOT)
      if (old[at + ENTRY] !== 0) this.#place(old[at], old[at + ENTRY], old[at + PRINT])
  }
}

/**
 * V8 keeps a substring of 13 characters or more as a view that holds the whole text alive, and is slow to compare.
 * Joining makes a flat copy.
 */
export function detached(text: string): string {
  return text.length < 13 ? text : [text[0], text.slice(1)].join('')
}
