import { Decoder, damaged, Encoder } from '../../../core/data/index.js'
import { messageOf, UsageError } from '../../../core/errors.js'
import type { Checkpointable } from '../../../core/index.js'
import { DELETE, newEntries, optionsOf, PUT, readEntries, type StateIdentity } from './entries.js'
import { Table } from './table.js'

const CHUNK_BYTES = 64 * 1024

/** The tables of a window or keyed state, or of one partition of it, and their bytes in the checkpoint. */
export class Tables implements Checkpointable {
  readonly #identity: StateIdentity
  readonly #tables = new Map<string, Table<unknown, unknown>>()
  readonly #scratch: Encoder

  constructor(identity: StateIdentity) {
    this.#identity = identity
    this.#scratch = new Encoder(optionsOf(identity))
  }

  /** Declares a table. Its name is part of the stored format. */
  table<K, V>(name: string): Table<K, V> {
    const table = new Table<K, V>(this.#identity.checkpointed)
    this.#tables.set(name, table)
    return table
  }

  /** The value as the checkpoint would give it back, which shares nothing with it. */
  copyOf<T>(value: T): T {
    if (typeof value !== 'object') return value
    this.#scratch.length = 0
    this.#write(this.#scratch, value)
    return new Decoder(this.#scratch.bytes, optionsOf(this.#identity)).read() as T
  }

  /** Whether the two would be stored alike. */
  isSame(a: unknown, b: unknown): boolean {
    if (typeof a !== 'object' || typeof b !== 'object') return Object.is(a, b)
    const encoder = this.#scratch
    encoder.length = 0
    this.#write(encoder, a)
    const middle = encoder.length
    this.#write(encoder, b)
    if (encoder.length !== 2 * middle) return false
    const { bytes } = encoder
    return bytes.compare(bytes, 0, middle, middle) === 0
  }

  takeChanges(): Uint8Array {
    const encoder = newEntries(this.#identity)
    for (const [name, table] of this.#tables) {
      const keys = table.takeChangedKeys()
      if (keys.length === 0) continue
      encoder.write(name)
      const start = encoder.length
      let puts = 0
      for (const key of keys) {
        const index = table.entries.indexOf(key)
        this.#writeEntry(encoder, index < 0 ? DELETE : PUT, key, index < 0 ? undefined : table.entries.values[index])
        if (index >= 0) puts++
      }
      table.measure(puts, encoder.length - start)
    }
    return encoder.bytes
  }

  /**
   * Goes from the last entry to the first. Deleting moves only the last entry, and only down, so every entry that is
   * still to be written stays below `next`; one added meanwhile is in the log.
   */
  *snapshot(): Generator<Uint8Array> {
    for (const [name, { entries }] of this.#tables) {
      for (let next = entries.size; next > 0; next = Math.min(next, entries.size)) {
        const encoder = newEntries(this.#identity)
        encoder.write(name)
        for (; next > 0 && encoder.length < CHUNK_BYTES; next--) {
          this.#writeEntry(encoder, PUT, entries.keys[next - 1], entries.values[next - 1])
        }
        yield encoder.bytes
      }
    }
  }

  snapshotSize(): number {
    let bytes = 0
    for (const table of this.#tables.values()) bytes += table.bytes
    return bytes
  }

  loadChunk(bytes: Uint8Array): void {
    this.loadChanges(bytes)
  }

  loadChanges(bytes: Uint8Array): void {
    readEntries(bytes, this.#identity, (name, change, key, value) => {
      const table = this.#tables.get(name)
      if (!table) throw damaged()
      if (change === PUT) table.entries.set(key, value)
      else table.entries.delete(key)
    })
  }

  /** Measures a sample, so that the size is known before anything has changed. */
  loaded(): void {
    for (const table of this.#tables.values()) {
      const { keys, values, size } = table.entries
      const encoder = new Encoder(optionsOf(this.#identity))
      let count = 0
      for (; count < size && encoder.length < CHUNK_BYTES; count++)
        this.#writeEntry(encoder, PUT, keys[count], values[count])
      table.measure(count, encoder.length)
    }
  }

  #writeEntry(encoder: Encoder, change: number, key: unknown, value: unknown): void {
    encoder.write(change)
    this.#write(encoder, key)
    if (change === PUT) this.#write(encoder, value)
  }

  #write(encoder: Encoder, value: unknown): void {
    try {
      encoder.write(value)
    } catch (cause) {
      const { kind, name } = this.#identity
      const message = `${kind} "${name}" holds something that the checkpoint cannot. ${messageOf(cause)}`
      throw new UsageError('NOT_SERIALIZABLE', message, { cause })
    }
  }
}
