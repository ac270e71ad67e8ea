import { ADD_EDGE, type DeltaBlock, REMOVE_EDGE, UPSERT_VERTEX } from './deltas.js'
import type { GraphStore } from './graph-store.js'
import { Lookahead } from './lookahead.js'
import { STRIDE } from './storage/id-table.js'
import { encodeProperties } from './storage/properties.js'
import { PINNED } from './storage/vertices.js'
import type { Properties } from './types.js'

/** From this many deltas on, a block that only adds bare edges is worth sorting. */
const FLOOD = 128

const isBare = (deltas: DeltaBlock) => !(deltas.times || deltas.weights || deltas.edgeIds || deltas.properties.rows > 0)

function onlyAdds({ ops, count }: DeltaBlock): boolean {
  for (let row = 0; row < count; row++) if (ops[row] !== ADD_EDGE) return false
  return true
}

const valueAt = (column: Float64Array | undefined, row: number) => (column === undefined ? Number.NaN : column[row])

/** What each kind of delta means. Edges expire as soon as time passes them, so batch boundaries change nothing. */
export class DeltaApplier {
  /** Edges that had expired when they arrived. */
  late = 0
  /** Removals of what was not there. */
  absent = 0
  /** Hears of the row of each delta that was late or absent. */
  onMiss: ((row: number) => void) | undefined
  readonly #store: GraphStore
  readonly #lookahead: Lookahead

  constructor(store: GraphStore) {
    this.#store = store
    this.#lookahead = new Lookahead(store)
  }

  apply(deltas: DeltaBlock): void {
    this.#store.hasOwnTimes ||= deltas.hasOwnTimes
    const isPlain = !this.#store.settings.simple && isBare(deltas)
    if (isPlain && deltas.count >= FLOOD && onlyAdds(deltas)) this.#addAll(deltas)
    else this.#applyEach(deltas)
  }

  #addAll(deltas: DeltaBlock): void {
    const { sources, targets } = this.#lookahead
    for (let row = 0; row < deltas.count; row += STRIDE) {
      const count = Math.min(STRIDE, deltas.count - row)
      this.#lookahead.resolve(deltas, row, row + count)
      this.#store.bufferEdges(sources, targets, count)
    }
  }

  #applyEach(deltas: DeltaBlock): void {
    const { ops, times, count } = deltas
    const store = this.#store
    const { sources, targets } = this.#lookahead
    store.flush()
    for (let row = 0; row < count; row++) {
      const at = row % STRIDE
      if (at === 0) {
        this.#lookahead.resolve(deltas, row, Math.min(count, row + STRIDE))
        this.#lookahead.prefetchLists(Math.min(count - row, STRIDE))
      }
      if (times !== undefined && times[row] > store.now) this.advanceTo(times[row])
      const op = ops[row]
      if (op === ADD_EDGE) this.#addEdge(deltas, row, sources[at], targets[at])
      else if (op === UPSERT_VERTEX) this.#upsertVertex(sources[at], deltas.propertiesAt(row))
      else if (!this.#remove(deltas, row, sources[at], targets[at])) {
        this.absent++
        this.onMiss?.(row)
      }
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

  #addEdge(deltas: DeltaBlock, row: number, source: number, target: number): void {
    const store = this.#store
    if (deltas.times !== undefined && deltas.times[row] <= store.now - store.settings.window) {
      this.late++
      this.onMiss?.(row)
      return
    }
    if (deltas.edgeIds !== undefined && !Number.isNaN(deltas.edgeIds[row])) this.#removeById(deltas, row)
    if (store.settings.simple && store.hasEdge(source, target)) store.removeOldest(source, target)
    store.addEdge(source, target, isBare(deltas) ? 0 : this.#recordFor(deltas, row))
  }

  #recordFor(deltas: DeltaBlock, row: number): number {
    const { records } = this.#store
    const weight = valueAt(deltas.weights, row)
    const time = valueAt(deltas.times, row)
    const id = valueAt(deltas.edgeIds, row)
    const properties = deltas.propertiesAt(row)
    if (Number.isNaN(weight) && Number.isNaN(time) && Number.isNaN(id) && properties === undefined) return 0
    const record = records.table.allocate()
    if (!Number.isNaN(weight)) records.setWeight(record, weight)
    if (!Number.isNaN(time)) records.setTime(record, time)
    if (!Number.isNaN(id)) records.setId(record, id, deltas)
    if (properties !== undefined) records.setProperties(record, encodeProperties(properties))
    return record
  }

  /** Says whether there was anything to remove. */
  #remove(deltas: DeltaBlock, row: number, source: number, target: number): boolean {
    if (deltas.ops[row] !== REMOVE_EDGE) return this.#removeVertex(source)
    if (deltas.edgeIds !== undefined && !Number.isNaN(deltas.edgeIds[row])) return this.#removeById(deltas, row)
    return source !== 0 && target !== 0 && this.#store.removeOldest(source, target)
  }

  #removeById(deltas: DeltaBlock, row: number): boolean {
    const record = this.#store.records.ids?.find(valueAt(deltas.edgeIds, row), deltas) ?? 0
    if (record !== 0) this.#store.removeRecord(record)
    return record !== 0
  }

  #upsertVertex(vertex: number, given: Properties | undefined): void {
    const { vertices, edits } = this.#store
    vertices.flags.values[vertex] |= PINNED
    edits.touched.add(vertex)
    edits.restated.add(vertex)
    if (given === undefined || Object.keys(given).length === 0) return
    const merged = encodeProperties({ ...vertices.propertiesOf(vertex), ...given })
    if (vertices.properties?.get(vertex)?.equals(merged)) return
    vertices.setProperties(vertex, merged)
    edits.redescribed.add(vertex)
  }

  #removeVertex(vertex: number): boolean {
    const store = this.#store
    const { vertices, edits } = store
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
