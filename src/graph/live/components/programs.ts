import type { GraphStore } from '../graph-store.js'
import type { Column, RowSet } from '../storage/memory.js'
import type { VertexProgram } from '../supersteps.js'
import type { Forest } from './forest.js'
import type { Partition } from './partition.js'

/** After a merge or a split: each vertex passes its part on to its children in the forest. */
export class SpreadDownTree implements VertexProgram {
  readonly #forest: Forest
  readonly #partition: Partition
  readonly #awake: RowSet

  constructor(forest: Forest, partition: Partition, awake: RowSet) {
    this.#forest = forest
    this.#partition = partition
    this.#awake = awake
  }

  compute(active: Int32Array, count: number): void {
    const forest = this.#forest
    for (let at = 0; at < count; at++) {
      const part = this.#partition.partOf.values[active[at]]
      for (let child = forest.firstChildOf(active[at]); child !== 0; child = forest.nextSiblingOf(child)) {
        this.#partition.move(child, part)
        this.#awake.add(child)
      }
    }
  }
}

/** Starting again: each vertex passes its part on to the neighbours that nobody has reached, and adopts them. */
export class Flood implements VertexProgram {
  /** By vertex. Row 0 counts as reached, which lets the loop pass over holes. */
  readonly reached: Column<Uint8Array>
  readonly #store: GraphStore
  readonly #forest: Forest
  readonly #partition: Partition
  readonly #awake: RowSet

  constructor(store: GraphStore, forest: Forest, partition: Partition, awake: RowSet) {
    this.reached = store.vertices.column(Uint8Array)
    this.#store = store
    this.#forest = forest
    this.#partition = partition
    this.#awake = awake
  }

  reset(): void {
    this.reached.values.fill(0)
    this.reached.values[0] = 1
  }

  compute(active: Int32Array, count: number): void {
    const reached = this.reached.values
    const partOf = this.#partition.partOf.values
    for (const lists of this.#store.both) {
      const neighbors = lists.neighbors.values
      for (let at = 0; at < count; at++) {
        const vertex = active[at]
        for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
          // Nearly all are reached already, so they are passed four at a time.
          while (
            entry + 4 < end &&
            (reached[neighbors[entry]] &
              reached[neighbors[entry + 1]] &
              reached[neighbors[entry + 2]] &
              reached[neighbors[entry + 3]]) !==
              0
          )
            entry += 4
          const neighbor = neighbors[entry]
          if (reached[neighbor] !== 0) continue
          reached[neighbor] = 1
          this.#forest.link(neighbor, vertex)
          this.#partition.move(neighbor, partOf[vertex])
          this.#awake.add(neighbor)
        }
      }
    }
  }
}
