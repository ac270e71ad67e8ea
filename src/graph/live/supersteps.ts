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

  constructor(vertices: Table) {
    this.#vertices = vertices
    this.awake = new RowSet(vertices)
    this.#active = vertices.column(Int32Array)
  }

  /** Runs supersteps until no vertex is awake. */
  run(program: VertexProgram): void {
    const active = this.#active.values
    const { end } = this.#vertices
    while (this.awake.size > 0) {
      program.compute(active, this.awake.drainInto(active, end))
      program.review?.()
    }
  }
}
