import { setImmediate as nextTurn } from 'node:timers/promises'
import type { PieceEntry } from './entries.js'
import type { FencedWriter } from './fenced-writer.js'
import type { ManifestWriter } from './manifest-writer.js'
import { type Extent, encodeRecord, readRecords } from './records.js'
import type { Store } from './stores/store.js'

/**
 * Writes the pieces of one batch's log entry, to a file of their own. A savepoint or the finished entry records how
 * much of that file counts. So recovery can load each piece as it reads it, and ignores any that a crash left over.
 */
export class PieceWriter {
  readonly #files: FencedWriter
  readonly #manifests: ManifestWriter
  /** The pieces that were written before a crash, up to the savepoint from which the batch goes on. */
  readonly #resumed: Extent[]
  #own: Extent | undefined
  #copy = new Uint8Array(0)
  #appending: Promise<void> = Promise.resolve()

  constructor(files: FencedWriter, manifests: ManifestWriter, resumed: Extent[] = []) {
    this.#files = files
    this.#manifests = manifests
    this.#resumed = resumed
  }

  get size(): number {
    return this.#resumed.reduce((sum, { size }) => sum + size, this.#own?.size ?? 0)
  }

  /** Waits only for the piece before, so that the store works while the next is made. */
  async add(state: string, piece: Uint8Array): Promise<void> {
    await this.#appending
    if (!this.#manifests.isWhole) return
    this.#own ??= await this.#manifests.addPieceFile()
    if (this.#copy.length < piece.length) this.#copy = new Uint8Array(Math.ceil(piece.length * 1.25))
    this.#copy.set(piece)
    const record = encodeRecord({ state } satisfies PieceEntry, [this.#copy.subarray(0, piece.length)])
    this.#appending = this.#files.append(this.#own, record)
    // A failure is thrown by the next call.
    this.#appending.catch(() => {})
    await nextTurn()
  }

  /** Resolves, once they are safe, to all the pieces so far. */
  async flush(): Promise<Extent[]> {
    await this.#appending
    if (!this.#own) return this.#resumed
    if (this.#manifests.isWhole) await this.#files.flush(this.#own)
    return [...this.#resumed, { ...this.#own }]
  }

  async settled(): Promise<void> {
    await this.#appending.catch(() => {})
  }
}

export async function* readPieces(store: Store, extents: Extent[]): AsyncIterable<[state: string, piece: Uint8Array]> {
  for (const extent of extents) {
    for await (const { entry, parts } of readRecords<PieceEntry>(store, extent)) yield [entry.state, parts[0]]
  }
}
