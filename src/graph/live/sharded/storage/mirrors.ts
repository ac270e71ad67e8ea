import { GraphStore } from '../../graph-store.js'
import type { IdKey, KeyBuffer } from '../../storage/id-keys.js'
import type { Vector } from '../../storage/memory.js'
import { shardOfRow } from '../placement.js'
import type { Shard } from '../shard.js'

/** A shard's edges, as a graph like that of one machine, and what each of its vertices knows of its master. */
export class Mirrors {
  readonly store: GraphStore
  /** The shard of its master, once it has been announced there. */
  readonly masterShards: Vector<Int32Array>
  /** Its row among that shard's masters, or 0 until the master has answered. */
  readonly masterRows: Vector<Int32Array>
  /** The vertex's number in the checkpoint. */
  readonly numbers: Vector<Int32Array>
  /** The local component that its master takes it to be in. */
  readonly locals: Vector<Int32Array>
  readonly #shard: Shard

  constructor(shard: Shard) {
    this.#shard = shard
    this.store = new GraphStore(shard.settings)
    const column = () => this.store.vertices.column(Int32Array)
    this.masterShards = column()
    this.masterRows = column()
    this.numbers = column()
    this.locals = column()
  }

  /** Whether the vertex has its master in this shard. */
  isOwn(mirror: number): boolean {
    return this.masterShards.values[mirror] === this.#shard.index
  }

  /** Works out the shard of a new mirror's master. */
  place(mirror: number): void {
    this.masterShards.values[mirror] = shardOfRow(this.store.vertices.ids, mirror, this.#shard.count)
  }

  /**
   * Whether this shard speaks for the edges between two mirrors. An undirected edge lies at both its ends, and the
   * one with the lower number counts.
   */
  speaksFor(source: number, target: number): boolean {
    const numbers = this.numbers.values
    return !this.store.settings.undirected || this.isOwn(numbers[source] <= numbers[target] ? source : target)
  }

  /** The mirror of an id, which is made if there is none. */
  include(key: IdKey, keys: KeyBuffer): number {
    const { vertices, edits } = this.store
    const mirror = vertices.ids.include(key, keys)
    edits.touched.add(mirror)
    return mirror
  }

  reopen(): void {
    for (const mirror of this.store.edits.gone.view()) this.masterRows.values[mirror] = 0
    this.store.reopen()
  }
}
