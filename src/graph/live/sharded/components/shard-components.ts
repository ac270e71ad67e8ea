import { indexes } from '../../../../core/index.js'
import { NumberList, RowSet, type Vector } from '../../storage/memory.js'
import type { Shard } from '../shard.js'
import { LocalComponents } from './local-components.js'
import { LocalUnion } from './local-union.js'
import { type Listing, ShardCatalog } from './shard-catalog.js'

/** What one shard's masters show of the components that a batch affected. */
export interface Tally {
  before: Listing[]
  /** Each has its root as its `id`, and the size and label of what lies in this shard. */
  after: Listing[]
  /** Threes: the id of an old component, the place of a new one in `after`, and how many vertices they share. */
  overlaps: number[]
}

/**
 * The components of one shard's masters. A vertex joins the local components of its mirrors, which form a far smaller
 * graph than the edges do. A batch searches that graph again only where it changed a local component.
 */
export class ShardComponents {
  readonly locals: LocalComponents
  readonly union: LocalUnion
  readonly catalog: ShardCatalog
  /** By master: the row of its component in the catalog, or 0. */
  readonly rows: Vector<Int32Array>
  readonly #shard: Shard
  /** The components that the batch affected. */
  readonly #affected: RowSet
  /** Their vertices and the new ones, and for each the node of one of its local components, or 0 if it has died. */
  readonly #members: NumberList<Int32Array>
  readonly #nodes: NumberList<Int32Array>
  /** By root node: one more than its place in the last tally. */
  #places = new Int32Array(0)
  /** The masters of each component as a linked list. It is made when it is first needed after a change. */
  #lists: { firsts: Int32Array; nexts: Int32Array } | undefined

  constructor(shard: Shard) {
    const { memory } = shard.masters
    this.#shard = shard
    this.locals = new LocalComponents(shard)
    this.union = new LocalUnion(memory, shard.index, shard.count)
    this.catalog = new ShardCatalog(memory)
    this.rows = shard.masters.column(Int32Array)
    this.#affected = new RowSet(this.catalog)
    this.#members = new NumberList(memory, Int32Array)
    this.#nodes = new NumberList(memory, Int32Array)
  }

  /** The id of a vertex's component; 0 if the vertex is not alive. */
  idAt(master: number): number {
    return this.catalog.idOf(this.rows.values[master])
  }

  /** The masters that a component has here. */
  *membersOf(id: number): Generator<number> {
    this.#lists ??= linkedLists(this.rows.values.subarray(0, this.#shard.masters.end), this.catalog.end)
    const { firsts, nexts } = this.#lists
    for (let master = firsts[this.catalog.find(id)]; master !== 0; master = nexts[master]) yield master
  }

  /** Notes that a vertex's component may have changed. */
  stir(master: number): void {
    if (this.rows.values[master] !== 0) this.#affected.add(this.rows.values[master])
  }

  /** The ids of the components that may have changed here, which every shard must hear of. */
  takeStirred(): number[] {
    return Array.from(this.#affected.view(), (row) => this.catalog.idOf(row))
  }

  /** Starts the union from the vertices of these components, and those that are new. */
  regroup(stirred: number[]): void {
    const { masters } = this.#shard
    const rows = this.rows.values
    for (const id of stirred) if (this.catalog.find(id) !== 0) this.#affected.add(this.catalog.find(id))
    for (const master of masters.born.view()) this.#enlist(master)
    if (this.#affected.size === 0) return
    for (let master = 1; master < masters.end; master++) if (this.#affected.has(rows[master])) this.#enlist(master)
  }

  /** Counts the members by the roots as they stand. */
  tally(): Tally {
    const { masters } = this.#shard
    const { catalog, union } = this
    const rows = this.rows.values
    const groups: { root: number; size: number; least: number; shared: Map<number, { count: number }> }[] = []
    this.#places = new Int32Array(union.size + 1)
    // Most members in a row are of the same two components.
    let [lastRoot, lastRow, overlap] = [0, 0, { count: 0 }]
    for (let at = 0; at < this.#members.length; at++) {
      if (this.#nodes.values[at] === 0) continue
      const master = this.#members.values[at]
      const root = union.rootOf(this.#nodes.values[at])
      this.#places[root] ||= groups.push({ root, size: 0, least: master, shared: new Map() })
      const group = groups[this.#places[root] - 1]
      group.size++
      if (masters.ids.compare(master, group.least) < 0) group.least = master
      if (rows[master] === 0) continue
      if (root !== lastRoot || rows[master] !== lastRow) {
        lastRoot = root
        lastRow = rows[master]
        overlap = group.shared.get(lastRow) ?? { count: 0 }
        group.shared.set(lastRow, overlap)
      }
      overlap.count++
    }
    return {
      before: Array.from(this.#affected.view(), (row) => catalog.listingOf(row)),
      after: groups.map(({ root, size, least }) => this.#listing(union.localOf(root), least, size)),
      overlaps: groups.flatMap(({ shared }, place) =>
        [...shared].flatMap(([row, { count }]) => [catalog.idOf(row), place, count]),
      ),
    }
  }

  /** Takes the components that those of the last tally's `after` are part of, and tells of each vertex that changed id. */
  commit(whole: Listing[], regrouped: (master: number, previousId: number) => void): void {
    const { catalog, union } = this
    const rows = this.rows.values
    const [members, nodes] = [this.#members.view(), this.#nodes.view()]
    const placeOf = (at: number) => (nodes[at] === 0 ? 0 : this.#places[union.rootOf(nodes[at])])
    const ids = [0, ...whole.map(({ id }) => id)]
    for (let at = 0; at < members.length; at++) {
      const previousId = this.idAt(members[at])
      if (previousId !== ids[placeOf(at)]) regrouped(members[at], previousId)
    }
    for (const row of this.#affected.view()) catalog.remove(row)
    const listed = [0, ...whole.map((listing) => this.#list(catalog.allocate(), listing))]
    for (let at = 0; at < members.length; at++) rows[members[at]] = listed[placeOf(at)]
    if (members.length > 0) this.#lists = undefined
    this.#members.length = this.#nodes.length = 0
    this.#affected.clear()
    union.clear()
  }

  /** Puts a loaded vertex in its component, of which only the id is known until `relist`. */
  restore(master: number, id: number): void {
    const { catalog } = this
    this.rows.values[master] = catalog.find(id) || this.#list(catalog.allocate(), this.#listing(id, master, 0))
  }

  /** The size and label of what lies in this shard of each loaded component. */
  countRestored(): Listing[] {
    const { masters } = this.#shard
    const [sizes, least] = [new Int32Array(this.catalog.end), new Int32Array(this.catalog.end)]
    for (let master = 1; master < masters.end; master++) {
      const row = this.rows.values[master]
      if (sizes[row]++ === 0 || masters.ids.compare(master, least[row]) < 0) least[row] = master
    }
    this.#affected.clear()
    return indexes(sizes.length - 1, 1).map((row) => this.#listing(this.catalog.idOf(row), least[row], sizes[row]))
  }

  relist(whole: Listing): void {
    const row = this.catalog.find(whole.id)
    this.catalog.ids.remove(row)
    this.#list(row, whole)
  }

  #listing(id: number, label: number, size: number): Listing {
    const { masters } = this.#shard
    return { id, size, label: masters.ids.idOf(label), labelNumber: masters.numberOf(label) }
  }

  #list(row: number, listing: Listing): number {
    this.catalog.set(row, listing, this.#shard.masters.numbers.find(listing.labelNumber) !== 0)
    return row
  }

  #enlist(master: number): void {
    const { locals } = this.#shard.masters
    const pool = locals.neighbors.values
    let first = 0
    for (let entry = locals.head(master), end = locals.end(master); entry < end; entry++) {
      if (pool[entry] === 0) continue
      const node = this.union.nodeOf(pool[entry])
      if (first === 0) first = node
      else this.union.join(first, node)
    }
    this.#members.push(master)
    this.#nodes.push(first)
  }
}

function linkedLists(rows: Int32Array, end: number) {
  const [firsts, nexts] = [new Int32Array(end), new Int32Array(rows.length)]
  for (let master = 1; master < rows.length; master++) {
    if (rows[master] === 0) continue
    nexts[master] = firsts[rows[master]]
    firsts[rows[master]] = master
  }
  return { firsts, nexts }
}
