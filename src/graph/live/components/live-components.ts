import type { GraphStore } from '../graph-store.js'
import type { LiveResult } from '../live-result.js'
import { type Column, NumberList } from '../storage/memory.js'
import type { Supersteps } from '../supersteps.js'
import type { Component } from '../types.js'
import { Catalog } from './catalog.js'
import { ComponentChanges } from './component-changes.js'
import { Connectivity } from './connectivity.js'
import { MemberHeaps } from './member-heaps.js'
import { Partition } from './partition.js'
import { passOnIds, Stage } from './succession.js'

/** A part that a batch affected. */
interface Shift {
  part: number
  before: Stage | undefined
  after: Stage | undefined
  /** Its members, as they are being brought up to date. */
  heap: number
  left: number
  /** The last vertex that arrived; `#earlierArrival` leads to the rest. */
  lastArrival: number
}

/** Exact connected components, with labels, stable ids, and what each batch changed. */
export class LiveComponents implements LiveResult {
  readonly catalog: Catalog
  readonly changes: ComponentChanges
  readonly #store: GraphStore
  readonly #partition: Partition
  readonly #connectivity: Connectivity
  readonly #members: MemberHeaps
  #shifts: Shift[] = []
  /** By part: one more than its place in `#shifts`. */
  readonly #shiftPlaces: Column<Int32Array>
  readonly #earlierArrival: Column<Int32Array>
  readonly #list: NumberList<Int32Array>

  constructor(store: GraphStore, supersteps: Supersteps) {
    this.#store = store
    this.#partition = new Partition(store.vertices)
    this.#connectivity = new Connectivity(store, this.#partition, supersteps)
    this.#members = new MemberHeaps(store.vertices)
    this.catalog = new Catalog(this.#partition.parts, store.vertices.ids)
    this.changes = new ComponentChanges(store.memory)
    this.#shiftPlaces = this.#partition.parts.column(Int32Array)
    this.#earlierArrival = store.vertices.column(Int32Array)
    this.#list = new NumberList(store.memory, Int32Array)
  }

  partOf(vertex: number): number {
    return this.#partition.partOf.values[vertex]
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
    if (this.#partition.moved.size === 0) return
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

  /** Turns the partition's moves into a shift for each affected part, with its members and its overlaps. */
  #regroup(): void {
    const partition = this.#partition
    const { rows, size } = partition.moved
    for (const part of partition.opened.view()) this.#shiftOf(part)
    for (let at = 0; at < size; at++) {
      const vertex = rows[at]
      const from = partition.originOf(vertex)
      const to = this.partOf(vertex)
      if (from === to) continue
      if (from !== 0) this.#shiftOf(from).left++
      if (to === 0) continue
      const shift = this.#shiftOf(to)
      this.#earlierArrival.values[vertex] = shift.lastArrival
      shift.lastArrival = vertex
    }
    this.#dropLeavers()
    for (const shift of this.#shifts) this.#admitArrivals(shift)
  }

  /** Leavers are taken out one by one, unless they are so many that a new heap of the others costs less. */
  #dropLeavers(): void {
    const partition = this.#partition
    const isExodus = ({ before, left }: Shift) => left * 8 > (before?.size ?? 0)
    for (let at = 0; at < partition.moved.size; at++) {
      const vertex = partition.moved.rows[at]
      const from = partition.originOf(vertex)
      if (from === 0 || from === this.partOf(vertex)) continue
      const shift = this.#shiftOf(from)
      if (!isExodus(shift)) shift.heap = this.#members.remove(shift.heap, vertex)
    }
    const list = this.#list
    for (const shift of this.#shifts.filter(isExodus)) {
      this.#members.collect(shift.left === shift.before?.size ? 0 : shift.heap, list)
      let kept = 0
      for (let at = 0; at < list.length; at++) {
        if (this.partOf(list.values[at]) === shift.part) list.values[kept++] = list.values[at]
      }
      shift.heap = this.#members.build(list.values, 0, kept)
    }
  }

  #admitArrivals(shift: Shift): void {
    const { part, before, left } = shift
    const size = this.#partition.sizes.values[part]
    if (size === 0) return
    const arrivals = this.#list
    arrivals.length = 0
    for (let vertex = shift.lastArrival; vertex !== 0; vertex = this.#earlierArrival.values[vertex])
      arrivals.push(vertex)
    shift.heap = this.#members.meld(shift.heap, this.#members.build(arrivals.values, 0, arrivals.length))
    const after = new Stage(0, shift.heap, size)
    shift.after = after
    if (before && left < before.size) before.flowsInto(after, before.size - left)
    for (let at = 0; at < arrivals.length; at++) {
      const from = this.#partition.originOf(arrivals.values[at])
      if (from !== 0) this.#shiftOf(from).before?.flowsInto(after, 1)
    }
  }

  #noteVertices(): void {
    const partition = this.#partition
    const { catalog, changes } = this
    for (let at = 0; at < partition.moved.size; at++) {
      const vertex = partition.moved.rows[at]
      const from = partition.originOf(vertex)
      const to = this.partOf(vertex)
      if (from === to) continue
      const id = to === 0 ? 0 : this.#shiftOf(to).after?.id
      if (id !== catalog.idOf(from)) changes.noteVertex(vertex, catalog.idOf(from))
    }
    // A part can keep its vertices and yet come by another id.
    for (const { part, before, after, left } of this.#shifts) {
      if (!before || !after || before.id === after.id || left === before.size) continue
      this.#members.collect(after.label, this.#list)
      for (const vertex of this.#list.view())
        if (partition.originOf(vertex) === part) changes.noteVertex(vertex, before.id)
    }
  }

  #commit(): void {
    for (const { part, before } of this.#shifts) if (before) this.catalog.remove(part)
    for (const { part, after } of this.#shifts) {
      if (after) this.catalog.add(part, after.id, after.label, after.size)
      else this.#partition.parts.release(part)
      this.#shiftPlaces.values[part] = 0
    }
    this.#shifts = []
    this.#partition.commit()
  }

  #shiftOf(part: number): Shift {
    const places = this.#shiftPlaces.values
    if (places[part] === 0) {
      const { catalog } = this
      const heap = catalog.labelOf(part)
      const before = heap === 0 ? undefined : new Stage(catalog.idOf(part), heap, catalog.sizeOf(part))
      places[part] = this.#shifts.push({ part, before, after: undefined, heap, left: 0, lastArrival: 0 })
    }
    return this.#shifts[places[part] - 1]
  }
}
