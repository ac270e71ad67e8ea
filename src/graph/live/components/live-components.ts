import type { GraphStore } from '../graph-store.js'
import type { LiveResult } from '../live-result.js'
import { NumberList, type Vector } from '../storage/memory.js'
import type { Supersteps } from '../supersteps.js'
import type { Component } from '../types.js'
import { Catalog } from './catalog.js'
import { ComponentChanges } from './component-changes.js'
import { Connectivity } from './connectivity.js'
import { MemberHeaps } from './member-heaps.js'
import { Membership } from './membership.js'
import { passOnIds, Stage } from './succession.js'

/** A part that a batch affected. */
interface Shift {
  part: number
  before: Stage | undefined
  after: Stage | undefined
  /** The heaps of its old members and of its new ones, as they are being brought up to date. */
  stayers: number
  arrivals: number
  left: number
  /** The latest run of arrivals from one other part. */
  inflow: Inflow | undefined
}

interface Inflow {
  from: Shift
  count: number
  earlier: Inflow | undefined
}

/** Exact connected components, with labels, stable ids, and what each batch changed. */
export class LiveComponents implements LiveResult {
  readonly catalog: Catalog
  readonly changes: ComponentChanges
  readonly #store: GraphStore
  readonly #membership: Membership
  readonly #connectivity: Connectivity
  readonly #members: MemberHeaps
  #shifts: Shift[] = []
  /** By part: one more than its place in `#shifts`. */
  readonly #shiftPlaces: Vector<Int32Array>
  readonly #list: NumberList<Int32Array>

  constructor(store: GraphStore, supersteps: Supersteps) {
    this.#store = store
    this.#membership = new Membership(store.vertices)
    this.#connectivity = new Connectivity(store, this.#membership, supersteps)
    this.#members = new MemberHeaps(store.vertices)
    this.catalog = new Catalog(this.#membership.parts, store.vertices.ids)
    this.changes = new ComponentChanges(store.memory)
    this.#shiftPlaces = this.#membership.parts.column(Int32Array)
    this.#list = new NumberList(store.memory, Int32Array)
  }

  partOf(vertex: number): number {
    return this.#membership.partOf.values[vertex]
  }

  /** The id of a vertex's component; 0 if the vertex is not alive. */
  idAt(vertex: number): number {
    return this.catalog.idOf(this.partOf(vertex))
  }

  describe(part: number): Component {
    const { catalog } = this
    return {
      id: catalog.idOf(part),
      label: this.#store.vertices.ids.idOf(catalog.labelOf(part)),
      size: catalog.sizeOf(part),
    }
  }

  /** The `limit` vertices of a part with the smallest ids. */
  membersOf(part: number, limit: number): number[] {
    return this.#members.smallest(this.catalog.labelOf(part), limit)
  }

  update(): void {
    this.changes.clear()
    this.#connectivity.update()
    if (this.#membership.moved.size === 0) return
    this.#regroup()
    const before = this.#shifts.map((shift) => shift.before).filter((stage) => stage !== undefined)
    const after = this.#shifts.map((shift) => shift.after).filter((stage) => stage !== undefined)
    this.catalog.nextId = passOnIds(before, after, this.catalog.nextId, this.#store.vertices.ids)
    this.#noteVertices()
    this.changes.noteComponents(before, after)
    this.#commit()
  }

  /** Finds the components of a recovered graph, and gives each the id that was saved for its vertices. */
  restore(savedIds: Float64Array, nextId: number): void {
    this.#connectivity.rebuild()
    this.#regroup()
    for (const { after } of this.#shifts) if (after) after.id = savedIds[after.label]
    this.catalog.nextId = nextId
    this.#commit()
  }

  /** Turns the membership's moves into a shift for each affected part, with its members and its overlaps. */
  #regroup(): void {
    const membership = this.#membership
    membership.moved.sortIfLarge(this.#store.vertices.end)
    const { rows, size } = membership.moved
    const labels = this.#list
    labels.length = 0
    for (const part of membership.opened.view()) this.#shiftOf(part)
    for (let at = 0; at < size; at++) {
      const vertex = rows[at]
      const from = membership.originOf(vertex)
      if (from === this.partOf(vertex)) continue
      // A label goes last, so that those who follow it are not first put in order.
      if (from !== 0 && this.catalog.labelOf(from) === vertex) labels.push(vertex)
      else this.#transfer(vertex, from)
    }
    for (const label of labels.view()) this.#transfer(label, membership.originOf(label))
    for (const shift of this.#shifts) this.#conclude(shift)
  }

  #transfer(vertex: number, origin: number): void {
    const part = this.partOf(vertex)
    const from = origin === 0 ? undefined : this.#shiftOf(origin)
    if (from !== undefined) {
      from.left++
      if (this.#membership.sizes.values[origin] > 0) from.stayers = this.#members.remove(from.stayers, vertex)
    }
    if (part === 0) return
    const to = this.#shiftOf(part)
    to.arrivals = this.#members.add(to.arrivals, vertex)
    if (from === undefined) return
    if (to.inflow?.from === from) to.inflow.count++
    else to.inflow = { from, count: 1, earlier: to.inflow }
  }

  #conclude(shift: Shift): void {
    const { part, before, left } = shift
    const size = this.#membership.sizes.values[part]
    if (size === 0) return
    const after = new Stage(0, this.#members.meld(shift.stayers, shift.arrivals), size)
    shift.after = after
    if (before && left < before.size) before.flowsInto(after, before.size - left)
    for (let run = shift.inflow; run; run = run.earlier) run.from.before?.flowsInto(after, run.count)
  }

  #noteVertices(): void {
    const membership = this.#membership
    const { changes } = this
    const { rows, size } = membership.moved
    const partOf = membership.partOf.values
    // Vertices come in runs that went the same way, whose ids are looked up once.
    for (let at = 0; at < size; ) {
      const from = membership.originOf(rows[at])
      const to = partOf[rows[at]]
      const previousId = from === 0 || from === to ? 0 : (this.#shiftOf(from).before?.id ?? 0)
      const id = to === 0 || from === to ? 0 : this.#shiftOf(to).after?.id
      do {
        if (id !== previousId) changes.noteVertex(rows[at], previousId)
      } while (++at < size && partOf[rows[at]] === to && membership.originOf(rows[at]) === from)
    }
    // A part can keep its vertices and yet come by another id.
    for (const { part, before, after, left } of this.#shifts) {
      if (!before || !after || before.id === after.id || left === before.size) continue
      this.#members.collect(after.label, this.#list)
      for (const vertex of this.#list.view())
        if (membership.originOf(vertex) === part) changes.noteVertex(vertex, before.id)
    }
  }

  #commit(): void {
    for (const { part, before } of this.#shifts) if (before) this.catalog.remove(part)
    for (const { part, after } of this.#shifts) {
      if (after) this.catalog.add(part, after.id, after.label, after.size)
      else this.#membership.parts.release(part)
      this.#shiftPlaces.values[part] = 0
    }
    this.#shifts = []
    this.#membership.commit()
  }

  #shiftOf(part: number): Shift {
    const place = this.#shiftPlaces.values[part]
    return place === 0 ? this.#startShift(part) : this.#shifts[place - 1]
  }

  #startShift(part: number): Shift {
    const { catalog } = this
    const stayers = catalog.labelOf(part)
    const before = stayers === 0 ? undefined : new Stage(catalog.idOf(part), stayers, catalog.sizeOf(part))
    const shift = { part, before, after: undefined, stayers, arrivals: 0, left: 0, inflow: undefined }
    this.#shiftPlaces.values[part] = this.#shifts.push(shift)
    return shift
  }
}
