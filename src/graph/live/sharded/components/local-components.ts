import { LimitError } from '../../../../core/errors.js'
import { Connectivity } from '../../components/connectivity.js'
import { Membership } from '../../components/membership.js'
import type { Vector } from '../../storage/memory.js'
import { Supersteps } from '../../supersteps.js'
import type { Shard } from '../shard.js'

/** The shard that a local component is in. */
export const shardOfLocal = (local: number, shards: number) => local % shards

/**
 * The components of one shard's own edges, kept current as on one machine. Each has a number that no other shard uses.
 */
export class LocalComponents {
  readonly #shard: Shard
  readonly #membership: Membership
  readonly #connectivity: Connectivity
  /** By part: whether it has gained mirrors, and none that it had before has been announced for that yet. */
  readonly #lacksWitness: Vector<Uint8Array>

  constructor(shard: Shard) {
    const { store } = shard.mirrors
    this.#shard = shard
    this.#membership = new Membership(store.vertices)
    this.#connectivity = new Connectivity(store, this.#membership, new Supersteps(store.vertices))
    this.#lacksWitness = this.#membership.parts.column(Uint8Array)
  }

  /** The mirrors that may be in another local component than before the batch. */
  get moved(): Int32Array {
    return this.#membership.moved.view()
  }

  localOf(mirror: number): number {
    return this.#membership.partOf.values[mirror] * this.#shard.count + this.#shard.index
  }

  update(): void {
    const membership = this.#membership
    this.#connectivity.update()
    if (membership.parts.end * this.#shard.count >= 2 ** 31) {
      throw new LimitError(
        'GRAPH_TOO_LARGE',
        'The graph falls into 2 billion local components, its limit. Use fewer partitions',
      )
    }
    for (const mirror of this.moved) {
      const part = membership.partOf.values[mirror]
      if (part !== 0 && part !== membership.originOf(mirror)) this.#lacksWitness.values[part] = 1
    }
  }

  /** Whether a touched mirror must announce that its local component grew. One old member of each is enough. */
  takeWitness(mirror: number): boolean {
    const part = this.#membership.partOf.values[mirror]
    const isWanted = this.#lacksWitness.values[part] === 1
    this.#lacksWitness.values[part] = 0
    return isWanted
  }

  /** Frees the parts that the batch emptied. */
  commit(): void {
    const membership = this.#membership
    const sizes = membership.sizes.values
    const emptied: number[] = []
    const look = (part: number) => {
      this.#lacksWitness.values[part] = 0
      if (part === 0 || sizes[part] !== 0) return
      // Marked, so that it is freed once.
      sizes[part] = -1
      emptied.push(part)
    }
    for (const part of membership.opened.view()) look(part)
    for (const mirror of this.moved) {
      look(membership.originOf(mirror))
      look(membership.partOf.values[mirror])
    }
    for (const part of emptied) {
      sizes[part] = 0
      membership.parts.release(part)
    }
    membership.commit()
  }
}
