import { RowSet, type Table, type Vector } from './storage/memory.js'

/**
 * A Pregel program on typed arrays. It keeps its values and combined messages in columns of its own: to send a
 * message, it folds it into the receiver's column and activates the receiver.
 */
export interface VertexProgram {
  /** One superstep, for the first `count` vertices of `active`. Those that it activates make up the next. */
  compute(active: Int32Array, count: number): void
  /** Runs after each superstep, as Pregel's master does. It may activate vertices too. */
  review?(): void
}

/** The loop that every live result runs on. A superstep costs its frontier, not the graph. */
export class Supersteps {
  /** The vertices of the next superstep. */
  readonly frontier: RowSet
  readonly #vertices: Table
  readonly #active: Vector<Int32Array>

  constructor(vertices: Table) {
    this.#vertices = vertices
    this.frontier = new RowSet(vertices)
    this.#active = vertices.column(Int32Array)
  }

  /** Runs supersteps until no vertex is in the frontier. */
  run(program: VertexProgram): void {
    const active = this.#active.values
    const { end } = this.#vertices
    while (this.frontier.size > 0) {
      program.compute(active, this.frontier.drainInto(active, end))
      program.review?.()
    }
  }
}
