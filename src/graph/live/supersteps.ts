import { type Column, RowSet, type Table } from './storage/memory.js'

/**
 * A Pregel program on typed arrays. It keeps its values and combined messages in columns of its own: to send a
 * message, it folds it into the receiver's column and wakes the receiver.
 */
export interface VertexProgram {
  /** One superstep, for the first `count` vertices of `active`. Those that it wakes make up the next. */
  compute(active: Int32Array, count: number): void
  /** Runs after each superstep, as Pregel's master does. It may wake vertices too. */
  review?(): void
}

/** The loop that every live result runs on. A superstep costs its frontier, not the graph. */
export class Supersteps {
  /** The vertices of the next superstep. */
  readonly awake: RowSet
  readonly #vertices: Table
  readonly #active: Column<Int32Array>
  #everyone = false

  constructor(vertices: Table) {
    this.#vertices = vertices
    this.awake = new RowSet(vertices)
    this.#active = vertices.column(Int32Array)
  }

  /** Makes the next superstep run on every row, in order, whether or not it is alive. */
  wakeAll(): void {
    this.#everyone = true
  }

  /** Runs supersteps until no vertex is awake. */
  run(program: VertexProgram): void {
    const active = this.#active.values
    const { end } = this.#vertices
    while (this.#everyone || this.awake.size > 0) {
      let count = this.awake.drainInto(active, end)
      if (this.#everyone) for (count = 0; count < end - 1; count++) active[count] = count + 1
      this.#everyone = false
      program.compute(active, count)
      program.review?.()
    }
  }
}
