import type { IdKey } from '../../deltas.js'
import { GraphStore } from '../../graph-store.js'
import type { Column } from '../../storage/memory.js'
import { homeOfRow } from '../placement.js'
import type { Shard } from '../shard.js'

/** A shard's edges, as a graph like that of one machine, and what each of its vertices knows of its home. */
export class Replicas {
  readonly store: GraphStore
  /** The shard of its home, once it has been announced there. */
  readonly homeShards: Column<Int32Array>
  /** Its row among that shard's homes, or 0 until the home has answered. */
  readonly homeRows: Column<Int32Array>
  /** The vertex's number in the checkpoint. */
  readonly numbers: Column<Int32Array>
  /** The piece that its home takes it to be in. */
  readonly pieces: Column<Int32Array>
  readonly #shard: Shard

  constructor(shard: Shard) {
    this.#shard = shard
    this.store = new GraphStore(shard.settings)
    const column = () => this.store.vertices.column(Int32Array)
    this.homeShards = column()
    this.homeRows = column()
    this.numbers = column()
    this.pieces = column()
  }

  /** Whether the vertex has its home in this shard. */
  isOwn(replica: number): boolean {
    return this.homeShards.values[replica] === this.#shard.index
  }

  /** Works out the shard of a new replica's home. */
  place(replica: number): void {
    this.homeShards.values[replica] = homeOfRow(this.store.vertices.ids, replica, this.#shard.count)
  }

  /**
   * Whether this shard speaks for the edges between two replicas. An undirected edge lies at both its ends, and the
   * one with the lower number counts.
   */
  speaksFor(source: number, target: number): boolean {
    const numbers = this.numbers.values
    return !this.store.settings.undirected || this.isOwn(numbers[source] <= numbers[target] ? source : target)
  }

  /** The replica of an id, which is made if there is none. */
  include(key: IdKey, text: Uint8Array): number {
    const { vertices, edits } = this.store
    const known = vertices.ids.find(key, text)
    if (known !== 0) return known
    const replica = vertices.allocate()
    vertices.ids.add(replica, key, text)
    edits.touched.add(replica)
    return replica
  }

  reopen(): void {
    for (const replica of this.store.edits.gone.view()) this.homeRows.values[replica] = 0
    this.store.reopen()
  }
}
