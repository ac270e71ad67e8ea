import { bestFirst, Shortlist } from '../storage/indexed-heap.js'
import { type RowSet, Vector } from '../storage/memory.js'
import type { Vertices } from '../storage/vertices.js'

const BLOCK = 32

/** The highest ranks, from a tournament among blocks of vertices. Only blocks that changed are played again. */
export class Leaderboard {
  readonly #vertices: Vertices
  readonly #ranks: Vector<Float64Array>
  /** A complete binary tree from node 1, whose leaves are the blocks: the best vertex under each node, or 0. */
  readonly #winners: Vector<Int32Array>
  /** By node: whether a rank under it has changed. */
  readonly #stale: Vector<Uint8Array>
  #leaves = 0

  constructor(vertices: Vertices, ranks: Vector<Float64Array>) {
    this.#vertices = vertices
    this.#ranks = ranks
    this.#winners = new Vector(vertices.memory, Int32Array)
    this.#stale = new Vector(vertices.memory, Uint8Array)
  }

  noteMoves({ rows, size }: RowSet): void {
    if (this.#leaves * BLOCK < this.#vertices.end) return
    const stale = this.#stale.values
    const winners = this.#winners.values
    const ranks = this.#ranks.values
    for (let at = 0; at < size; at++) {
      const leaf = this.#leaves + ((rows[at] / BLOCK) | 0)
      // A vertex that is behind its block's winner changes nothing.
      if (stale[leaf] !== 0 || ranks[rows[at]] < ranks[winners[leaf]]) continue
      for (let node = leaf; node > 0 && stale[node] === 0; node >>= 1) stale[node] = 1
    }
  }

  /** Highest first, then by id. */
  top(limit: number): number[] {
    if (this.#leaves * BLOCK < this.#vertices.end) this.#resize()
    if (this.#replay(1) === 0) return []
    const winners = this.#winners.values
    // The tree of a winner's rivals: each node stands for the block that won it, and below it are those it beat.
    const beatenBy = (node: number) => {
      const beaten = []
      for (let at = node; at < this.#leaves; ) {
        at = winners[2 * at] === winners[node] ? 2 * at : 2 * at + 1
        if (winners[at ^ 1] !== 0) beaten.push(at ^ 1)
      }
      return beaten
    }
    const best = new Shortlist(limit, (a, b) => this.#compare(a, b))
    for (const node of bestFirst(1, limit, beatenBy, (a, b) => this.#compare(winners[a], winners[b]) < 0)) {
      const first = winners[node] - (winners[node] % BLOCK)
      for (let vertex = first; vertex < Math.min(first + BLOCK, this.#vertices.end); vertex++) {
        if (this.#vertices.isAlive(vertex)) best.offer(vertex)
      }
    }
    return best.sorted()
  }

  #resize(): void {
    this.#leaves = 2 ** Math.ceil(Math.log2(Math.ceil(this.#vertices.end / BLOCK)))
    this.#winners.reserve(2 * this.#leaves)
    this.#stale.reserve(2 * this.#leaves)
    this.#stale.values.fill(1)
  }

  #replay(node: number): number {
    const winners = this.#winners.values
    if (this.#stale.values[node] === 0) return winners[node]
    this.#stale.values[node] = 0
    if (node >= this.#leaves) winners[node] = this.#bestOfBlock((node - this.#leaves) * BLOCK)
    else {
      const left = this.#replay(2 * node)
      const right = this.#replay(2 * node + 1)
      winners[node] = right === 0 || (left !== 0 && this.#compare(left, right) < 0) ? left : right
    }
    return winners[node]
  }

  /** Only live vertices have a rank above zero. */
  #bestOfBlock(first: number): number {
    const ranks = this.#ranks.values
    let best = 0
    let highest = Number.MIN_VALUE
    for (let vertex = first, end = Math.min(first + BLOCK, this.#vertices.end); vertex < end; vertex++) {
      if (ranks[vertex] < highest || (ranks[vertex] === highest && this.#compare(vertex, best) > 0)) continue
      best = vertex
      highest = ranks[vertex]
    }
    return best
  }

  #compare(a: number, b: number): number {
    const ranks = this.#ranks.values
    return ranks[a] === ranks[b] ? this.#vertices.ids.compare(a, b) : ranks[a] > ranks[b] ? -1 : 1
  }
}
