import type { GraphStore } from '../graph-store.js'
import type { Adjacency } from '../storage/adjacency.js'
import { RowSet, type Vector } from '../storage/memory.js'
import type { Supersteps } from '../supersteps.js'
import { Forest } from './forest.js'
import type { Membership } from './membership.js'
import { Flood, SpreadDownTree } from './programs.js'

/** Visiting a vertex costs about as much as looking at this many edges. */
const VERTEX_COST = 12

/**
 * Dynamic connectivity by a spanning forest with replacement search: when a tree edge goes, the smaller side is
 * searched for an edge that rejoins the two. Removals come first, which leaves every surviving old edge within one
 * part; added edges then join parts. Only links count as edges here: a vertex that becomes a hub loses all of its own,
 * and one that ceases to be gains them.
 */
export class Connectivity {
  readonly #store: GraphStore
  readonly #membership: Membership
  readonly #supersteps: Supersteps
  readonly #forest: Forest
  /** By part: the root of its tree. */
  readonly #roots: Vector<Int32Array>
  readonly #spread: SpreadDownTree
  readonly #flood: Flood
  /** The vertices below a cut and above it, as far as they have been walked. */
  readonly #below: RowSet
  readonly #above: RowSet
  /** What this batch may still spend before starting again is the cheaper way. */
  #allowance = 0

  constructor(store: GraphStore, membership: Membership, supersteps: Supersteps) {
    this.#store = store
    this.#membership = membership
    this.#supersteps = supersteps
    this.#forest = new Forest(store.vertices)
    this.#roots = membership.parts.column(Int32Array)
    this.#spread = new SpreadDownTree(this.#forest, membership, supersteps.frontier)
    this.#flood = new Flood(store, this.#forest, membership, supersteps.frontier)
    this.#below = new RowSet(store.vertices)
    this.#above = new RowSet(store.vertices)
  }

  update(): void {
    const { edits, edgeCount, vertices } = this.#store
    this.#allowance = 100 + edgeCount + VERTEX_COST * vertices.count
    if (edits.wholesale || !this.#cutRemovedEdges() || !this.#cutNewHubs()) this.rebuild()
    else {
      this.#joinAddedEdges()
      this.#joinFormerHubs()
    }
    for (let at = 0; at < edits.gone.length; at++) this.#membership.move(edits.gone.values[at], 0)
    for (let at = 0; at < edits.born.length; at++) this.#partFor(edits.born.values[at])
  }

  /** Finds all components afresh. Each keeps the part of its first vertex if it can, so that few vertices move. */
  rebuild(): void {
    const { vertices } = this.#store
    const membership = this.#membership
    const reached = this.#flood.reached.values
    this.#flood.reset()
    this.#forest.clear()
    this.#roots.values.fill(0)
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      if (reached[vertex] !== 0 || !vertices.isAlive(vertex)) continue
      const own = membership.partOf.values[vertex]
      const part = own !== 0 && this.#roots.values[own] === 0 ? own : membership.open()
      this.#flood.reach(vertex)
      this.#roots.values[part] = vertex
      this.#send(part, vertex, this.#flood)
    }
  }

  /** False if the allowance ran out. */
  #cutRemovedEdges(): boolean {
    const { values: edges, length } = this.#store.edits.edges
    const { links, settings } = this.#store
    const forest = this.#forest
    for (let at = 0; at < length; at += 2) {
      if (edges[at] > 0) continue
      const source = -edges[at]
      const target = edges[at + 1]
      const child = forest.parentOf(source) === target ? source : forest.parentOf(target) === source ? target : 0
      if (child === 0 || links.has(source, target) || (!settings.undirected && links.has(target, source))) continue
      if (this.#allowance < 0) return false
      this.#cut(child)
    }
    return true
  }

  /** False if the allowance ran out. */
  #cutNewHubs(): boolean {
    const { links } = this.#store
    const forest = this.#forest
    for (const hub of links.flipped.view()) {
      // A cut may turn the paths of the tree around, so the hub's parent and children are looked up each time.
      while (links.isHub(hub) && (forest.firstChildOf(hub) !== 0 || forest.parentOf(hub) !== 0)) {
        if (this.#allowance < 0) return false
        this.#cut(forest.firstChildOf(hub) || hub)
      }
    }
    return true
  }

  #cut(child: number): void {
    const forest = this.#forest
    const part = this.#membership.partOf.values[child]
    const root = this.#roots.values[part]
    forest.cut(child)
    // Both sides are walked in step, so this costs the smaller.
    let below = child
    for (let above = root; below !== 0 && above !== 0; above = forest.after(above)) {
      this.#below.add(below)
      this.#above.add(above)
      below = forest.after(below)
    }
    const side = below === 0 ? this.#below : this.#above
    this.#roots.values[part] = below === 0 ? root : child
    this.#allowance -= 3 * VERTEX_COST * side.size
    side.sortIfLarge(this.#store.vertices.end)
    if (!this.#rejoin(side, part)) {
      const opened = this.#membership.open()
      this.#roots.values[opened] = below === 0 ? child : root
      for (let at = 0; at < side.size; at++) this.#membership.move(side.rows[at], opened)
    }
    this.#below.clear()
    this.#above.clear()
  }

  /** Looks for an edge from one side of a cut to the rest of its part, and hangs the side's tree on it. */
  #rejoin(side: RowSet, part: number): boolean {
    const { rows, size } = side
    for (let at = 0; at < size; at++) {
      if (this.#store.links.isHub(rows[at])) continue
      const found =
        this.#newestWayOut(this.#store.out, rows[at], side, part) ||
        this.#newestWayOut(this.#store.in, rows[at], side, part)
      if (found === 0) continue
      this.#forest.graft(rows[at], found)
      return true
    }
    return false
  }

  /** A neighbour in the rest of the part, or 0. The newest, because a window will take it last. */
  #newestWayOut(lists: Adjacency, vertex: number, side: RowSet, part: number): number {
    const partOf = this.#membership.partOf.values
    const neighbors = lists.neighbors.values
    const head = lists.head(vertex)
    const end = lists.end(vertex)
    const { links } = this.#store
    let entry = end - 1
    while (
      entry >= head &&
      (side.has(neighbors[entry]) || partOf[neighbors[entry]] !== part || !links.isLinkAt(lists, entry))
    )
      entry--
    this.#allowance -= end - entry
    return entry < head ? 0 : neighbors[entry]
  }

  #joinAddedEdges(): void {
    const { edits, links } = this.#store
    const { values: edges, length } = edits.edges
    for (let at = 0; at < length; at += 2) {
      const source = edges[at]
      const target = edges[at + 1]
      if (source < 0 || !this.#areApart(source, target) || !links.followsEdit(at >> 1)) continue
      if ((edits.removedEdges === 0 && links.areAll) || links.has(source, target)) this.#join(source, target)
    }
  }

  #joinFormerHubs(): void {
    const { both, links } = this.#store
    for (const vertex of links.flipped.view()) {
      if (links.isHub(vertex)) continue
      for (const lists of both) {
        for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
          const neighbor = lists.neighbors.values[entry]
          if (neighbor !== 0 && this.#areApart(vertex, neighbor) && links.isLinkAt(lists, entry))
            this.#join(vertex, neighbor)
        }
      }
    }
  }

  #areApart(a: number, b: number): boolean {
    const partOf = this.#membership.partOf.values
    return a !== b && (partOf[a] !== partOf[b] || partOf[a] === 0)
  }

  /** Moves the smaller of the two vertices' parts into the other. */
  #join(a: number, b: number): void {
    const partOf = this.#membership.partOf.values
    const sizes = this.#membership.sizes.values
    const vertex = sizes[partOf[a]] < sizes[partOf[b]] ? a : b
    const parent = a + b - vertex
    this.#forest.graft(vertex, parent)
    this.#send(this.#partFor(parent), vertex, this.#spread)
  }

  /** A vertex's part, which is a new one if it has none yet. */
  #partFor(vertex: number): number {
    if (this.#membership.partOf.values[vertex] === 0) {
      const part = this.#membership.open()
      this.#roots.values[part] = vertex
      this.#membership.move(vertex, part)
    }
    return this.#membership.partOf.values[vertex]
  }

  #send(part: number, vertex: number, program: SpreadDownTree | Flood): void {
    this.#membership.move(vertex, part)
    this.#supersteps.frontier.add(vertex)
    this.#supersteps.run(program)
  }
}
