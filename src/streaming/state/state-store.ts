import type { Checkpointable } from '../../core/checkpointable.js'
import { CODEC_VERSION, checkVersion } from '../../core/data/codec.js'
import { Decoder, damaged } from '../../core/data/decoder.js'
import { Encoder } from '../../core/data/encoder.js'
import { CheckpointError, messageOf, UsageError } from '../../core/errors.js'
import type { Operator, OperatorState } from '../operators/operator.js'
import { checkName } from '../settings.js'
import { fingerprintOf } from './names.js'
import { Table } from './table.js'

/*
 * Chunks and log entries have one format, a run of encoded values: VERSION and CODEC_VERSION, then for each table its
 * name and any number of `PUT key value` and `DELETE key`. Values are whole, never increments, so replaying a change
 * that a chunk already holds does no harm, and entries can be dealt to partitions by their keys as they are loaded.
 */
const VERSION = 1
const PUT = 1
const DELETE = 0
const CHUNK_BYTES = 64 * 1024

/** The tables of one window or keyed state, and their place in the checkpoint. */
export class StateStore implements OperatorState, Checkpointable {
  name: string
  readonly kind: string
  readonly isUnnamed: boolean
  readonly #tables = new Map<string, Table<unknown, unknown>>()
  readonly #scratch = new Encoder()

  /** Without a name it is known by its parent and `signature`. */
  constructor(kind: string, name: string | undefined, parent: Operator, signature: readonly unknown[]) {
    this.kind = kind
    this.isUnnamed = name === undefined
    this.name = name === undefined ? `${kind}-${fingerprintOf([parent], signature)}` : checkName(name, `${kind}'s name`)
  }

  /** Declares a table. Its name is part of the stored format. */
  table<K, V>(name: string): Table<K, V> {
    const table = new Table<K, V>()
    this.#tables.set(name, table)
    return table
  }

  /** The value as the checkpoint would give it back, which shares nothing with it. */
  copyOf<T>(value: T): T {
    if (typeof value !== 'object') return value
    this.#scratch.length = 0
    this.#write(this.#scratch, value)
    return new Decoder(this.#scratch.bytes).read() as T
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

  create({ checkpointed }: { checkpointed: boolean }): Checkpointable {
    for (const table of this.#tables.values()) table.reset(checkpointed)
    return this
  }

  takeChanges(): Uint8Array {
    const encoder = newEncoder()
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
  *snapshot(): Iterator<Uint8Array> {
    for (const [name, { entries }] of this.#tables) {
      for (let next = entries.size; next > 0; next = Math.min(next, entries.size)) {
        const encoder = newEncoder()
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
    const decoder = new Decoder(bytes)
    const version = decoder.read()
    if (version !== VERSION) {
      const message = `The state "${this.name}" is stored in format ${version}, and this release reads format ${VERSION}`
      throw new CheckpointError('FORMAT_TOO_NEW', `${message}: upgrade Tidegraph`)
    }
    checkVersion(decoder.read(), `The state "${this.name}"`)
    let table: Table<unknown, unknown> | undefined
    while (!decoder.done) {
      const token = decoder.read()
      if (typeof token === 'string') table = this.#tables.get(token)
      else if (!table) throw damaged()
      else if (token === PUT) table.entries.set(decoder.read(), decoder.read())
      else table.entries.delete(decoder.read())
    }
  }

  /** Measures a sample, so that the size is known before anything has changed. */
  loaded(): void {
    for (const table of this.#tables.values()) {
      const { keys, values, size } = table.entries
      const encoder = new Encoder()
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
      const message = `${this.kind} "${this.name}" holds something that the checkpoint cannot. ${messageOf(cause)}`
      throw new UsageError('NOT_SERIALIZABLE', message, { cause })
    }
  }
}

function newEncoder(): Encoder {
  const encoder = new Encoder()
  encoder.write(VERSION)
  encoder.write(CODEC_VERSION)
  return encoder
}
