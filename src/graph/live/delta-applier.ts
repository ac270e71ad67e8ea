import { ADD_EDGE, type DeltaBlock, REMOVE_EDGE, UPSERT_VERTEX } from './deltas.js'
import type { GraphStore } from './graph-store.js'
import { encodeProperties } from './storage/properties.js'
import { PINNED } from './storage/vertices.js'

const valueAt = (column: Float64Array | undefined, row: number) => (column === undefined ? Number.NaN : column[row])

/** What each kind of delta means. Edges expire as soon as time passes them, so batch boundaries change nothing. */
export class DeltaApplier {
  /** Edges that had expired when they arrived. */
  late = 0
  /** Removals of what was not there. */
  absent = 0
  readonly #store: GraphStore

  constructor(store: GraphStore) {
    this.#store = store
  }

  apply(deltas: DeltaBlock): void {
    const { ops, times, count } = deltas
    const store = this.#store
    store.hasOwnTimes ||= deltas.hasOwnTimes
    for (let row = 0; row < count; row++) {
      if (times !== undefined && times[row] > store.now) this.advanceTo(times[row])
      const op = ops[row]
      if (op === ADD_EDGE) this.#addEdge(deltas, row)
      else if (op === UPSERT_VERTEX) this.#upsertVertex(deltas, row)
      else if (!(op === REMOVE_EDGE ? this.#removeEdge(deltas, row) : this.#removeVertex(deltas, row))) this.absent++
    }
  }

  /** Moves `now` forward to this time, and removes the edges that have left the window. */
  advanceTo(time: number): void {
    const store = this.#store
    store.now = Math.max(store.now, time)
    const horizon = store.now - store.settings.window
    for (let record = store.records.expired(horizon); record !== 0; record = store.records.expired(horizon)) {
      store.removeRecord(record)
    }
  }

  #addEdge(deltas: DeltaBlock, row: number): void {
    const store = this.#store
    if (deltas.times !== undefined && deltas.times[row] <= store.now - store.settings.window) {
      this.late++
      return
    }
    const source = store.vertices.intern(deltas.src[row], deltas.text)
    const target = store.vertices.intern(deltas.dst[row], deltas.text)
    if (deltas.edgeIds !== undefined && !Number.isNaN(deltas.edgeIds[row])) this.#removeById(deltas, row)
    if (store.settings.simple && store.hasEdge(source, target)) store.removeOldest(source, target)
    const isBare = !(deltas.times || deltas.weights || deltas.edgeIds || deltas.properties)
    store.addEdge(source, target, isBare ? 0 : this.#recordFor(deltas, row))
  }

  #recordFor(deltas: DeltaBlock, row: number): number {
    const { records } = this.#store
    const weight = valueAt(deltas.weights, row)
    const time = valueAt(deltas.times, row)
    const id = valueAt(deltas.edgeIds, row)
    const properties = deltas.properties?.[row]
    if (Number.isNaN(weight) && Number.isNaN(time) && Number.isNaN(id) && properties === undefined) return 0
    const record = records.table.allocate()
    if (!Number.isNaN(weight)) records.setWeight(record, weight)
    if (!Number.isNaN(time)) records.setTime(record, time)
    if (!Number.isNaN(id)) records.setId(record, id, deltas.text)
    if (properties !== undefined) records.setProperties(record, encodeProperties(properties))
    return record
  }

  #removeEdge(deltas: DeltaBlock, row: number): boolean {
    if (deltas.edgeIds !== undefined && !Number.isNaN(deltas.edgeIds[row])) return this.#removeById(deltas, row)
    const { ids } = this.#store.vertices
    const source = ids.find(deltas.src[row], deltas.text)
    const target = ids.find(deltas.dst[row], deltas.text)
    return source !== 0 && target !== 0 && this.#store.removeOldest(source, target)
  }

  #removeById(deltas: DeltaBlock, row: number): boolean {
    const record = this.#store.records.ids?.find(valueAt(deltas.edgeIds, row), deltas.text) ?? 0
    if (record !== 0) this.#store.removeRecord(record)
    return record !== 0
  }

  #upsertVertex(deltas: DeltaBlock, row: number): void {
    const { vertices, edits } = this.#store
    const vertex = vertices.intern(deltas.src[row], deltas.text)
    vertices.flags.values[vertex] |= PINNED
    edits.touched.add(vertex)
    edits.restated.add(vertex)
    const given = deltas.properties?.[row]
    if (given === undefined || Object.keys(given).length === 0) return
    const merged = encodeProperties({ ...vertices.propertiesOf(vertex), ...given })
    if (vertices.properties?.get(vertex)?.equals(merged)) return
    vertices.setProperties(vertex, merged)
    edits.redescribed.add(vertex)
  }

  #removeVertex(deltas: DeltaBlock, row: number): boolean {
    const store = this.#store
    const { vertices, edits } = store
    const vertex = vertices.ids.find(deltas.src[row], deltas.text)
    if (vertex === 0 || !store.isPresent(vertex)) return false
    store.removeEdgesOf(vertex)
    vertices.flags.values[vertex] &= ~PINNED
    edits.touched.add(vertex)
    edits.restated.add(vertex)
    if (vertices.properties?.startOf(vertex)) edits.redescribed.add(vertex)
    vertices.setProperties(vertex, undefined)
    return true
  }
}
