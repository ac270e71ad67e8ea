import { LimitError } from '../../../../core/errors.js'
import { Connectivity } from '../../components/connectivity.js'
import { Partition } from '../../components/partition.js'
import type { Column } from '../../storage/memory.js'
import { Supersteps } from '../../supersteps.js'
import type { Shard } from '../shard.js'

/** The shard that a piece is in. */
export const shardOfPiece = (piece: number, shards: number) => piece % shards

/**
 * The components of one shard's own edges, kept current as on one machine. Each is a piece of a component of the whole
 * graph, and has a number that no piece of another shard has.
 */
export class Pieces {
  readonly #shard: Shard
  readonly #partition: Partition
  readonly #connectivity: Connectivity
  /** By part: whether it has gained replicas, and none that it had before has been announced for that yet. */
  readonly #lacksWitness: Column<Uint8Array>

  constructor(shard: Shard) {
    const { store } = shard.replicas
    this.#shard = shard
    this.#partition = new Partition(store.vertices)
    this.#connectivity = new Connectivity(store, this.#partition, new Supersteps(store.vertices))
    this.#lacksWitness = this.#partition.parts.column(Uint8Array)
  }

  /** The replicas that may be in another piece than before the batch. */
  get moved(): Int32Array {
    return this.#partition.moved.view()
  }

  pieceOf(replica: number): number {
    return this.#partition.partOf.values[replica] * this.#shard.count + this.#shard.index
  }

  update(): void {
    const partition = this.#partition
    this.#connectivity.update()
    if (partition.parts.end * this.#shard.count >= 2 ** 31) {
      throw new LimitError('GRAPH_TOO_LARGE', 'The graph falls into 2 billion pieces, its limit. Use fewer partitions')
    }
    for (const replica of this.moved) {
      const part = partition.partOf.values[replica]
      if (part !== 0 && part !== partition.originOf(replica)) this.#lacksWitness.values[part] = 1
    }
  }

  /**
   * Whether a touched replica that stayed in its piece must say that the piece has grown. One for each piece is enough
   * for its component to be looked at, and there is one: the newcomers came by an edge to it.
   */
  takeWitness(replica: number): boolean {
    const part = this.#partition.partOf.values[replica]
    const isWanted = this.#lacksWitness.values[part] === 1
    this.#lacksWitness.values[part] = 0
    return isWanted
  }

  /** Frees the parts that the batch emptied. */
  commit(): void {
    const partition = this.#partition
    const sizes = partition.sizes.values
    const emptied: number[] = []
    const look = (part: number) => {
      this.#lacksWitness.values[part] = 0
      if (part === 0 || sizes[part] !== 0) return
      // Marked, so that it is freed once.
      sizes[part] = -1
      emptied.push(part)
    }
    for (const part of partition.opened.view()) look(part)
    for (const replica of this.moved) {
      look(partition.originOf(replica))
      look(partition.partOf.values[replica])
    }
    for (const part of emptied) {
      sizes[part] = 0
      partition.parts.release(part)
    }
    partition.commit()
  }
}
