import type { BulkLoad } from './bulk-load.js'
import { ADD_EDGE, type DeltaBlock, type IdSelector, REMOVE_EDGE, REMOVE_EDGES, UPSERT_VERTEX } from './deltas.js'
import type { GraphStore } from './graph-store.js'
import { Lookahead } from './lookahead.js'
import { RowChanges } from './row-changes.js'
import { contentsOfDelta, HAS_ID, HAS_TIME } from './storage/edge-records.js'
import { STRIDE } from './storage/id-table.js'
import { encodeProperties } from './storage/properties.js'
import { PINNED, SAVED } from './storage/vertices.js'

/** From this many deltas on, a block that only adds bare edges is worth sorting. */
const FLOOD = 128

/** Whether the deltas have only their two ends: no time, weight, id, kinds or properties. */
const isBare = (deltas: DeltaBlock) =>
  !(deltas.times || deltas.weights || deltas.edgeIds || deltas.kinds || deltas.properties.rows > 0)

function onlyAdds({ ops }: DeltaBlock, from: number, to: number): boolean {
  for (let row = from; row < to; row++) if (ops[row] !== ADD_EDGE) return false
  return true
}

/** Whether a bulk load can take all of these rows: each added edge has a row in `EdgeRecords`, and removals go by id. */
function needsNoLists(deltas: DeltaBlock, from: number, to: number): boolean {
  const { ops } = deltas
  for (let row = from; row < to; row++) {
    if (ops[row] === UPSERT_VERTEX) continue
    const contents = contentsOfDelta(deltas, row)
    if (ops[row] === ADD_EDGE ? contents === 0 : ops[row] !== REMOVE_EDGE || !(contents & HAS_ID)) return false
  }
  return true
}

/** In a change log a tombstone follows each delete, and some rows were never edges. */
export const mayBeAbsent = (deltas: DeltaBlock, row: number) =>
  deltas.isChangeLog && deltas.ops[row] === REMOVE_EDGE && (contentsOfDelta(deltas, row) & HAS_ID) !== 0

/** What each kind of delta means. Edges expire as soon as time passes them, so batch boundaries change nothing. */
export class DeltaApplier {
  /** Edges that had expired when they arrived. */
  late = 0
  /** Removals of what was not there. */
  absent = 0
  /** Edges that an added one with the same id took the place of. */
  replaced = 0
  /** The first id, from a field that was only detected, with which an edge replaced one between other ends. */
  movedId: string | undefined
  /** Hears of the row of each delta that was late or absent. */
  onMiss: ((row: number) => void) | undefined
  /** Hears of the row of each added edge that replaced one by its id. */
  onReplace: ((row: number) => void) | undefined
  readonly #store: GraphStore
  readonly #lookahead: Lookahead
  readonly #rows: RowChanges
  readonly #bulk: BulkLoad | undefined
  /** For each of the deltas at hand: the filled record of an edge to be added, or 0, and the tag of its edge id. */
  readonly #records = new Int32Array(STRIDE)
  readonly #tags = new Int32Array(STRIDE)
  /** The first row of those at hand. */
  #first = 0

  constructor(store: GraphStore, bulk?: BulkLoad) {
    this.#store = store
    this.#lookahead = new Lookahead(store)
    this.#rows = new RowChanges(store)
    this.#bulk = bulk
  }

  apply(deltas: DeltaBlock, first = 0, end = deltas.count): void {
    this.#store.hasOwnTimes ||= deltas.hasOwnTimes
    const { simple, expireVertices } = this.#store.settings
    const { watcher } = this.#store
    // While edges wait, nobody knows which is the last of its vertex.
    const fitsBulkLoad = !expireVertices && !isBare(deltas) && needsNoLists(deltas, first, end)
    if (!simple && !watcher && isBare(deltas) && end - first >= FLOOD && onlyAdds(deltas, first, end)) {
      this.#bulk?.flush()
      this.#addAll(deltas, first, end)
    } else {
      this.#store.flush()
      for (let from = first; from < end; from += STRIDE) {
        const canWait = fitsBulkLoad && watcher?.allowsBulkLoad !== false
        if (!canWait) this.#bulk?.flush()
        if (this.#store.edits.wholesale) this.#bulk?.tidy()
        const bulk = canWait && this.#store.edits.wholesale ? this.#bulk : undefined
        this.#applyEach(deltas, from, Math.min(STRIDE, end - from), bulk)
      }
    }
  }

  #addAll(deltas: DeltaBlock, first: number, end: number): void {
    const { sources, targets } = this.#lookahead
    for (let row = first; row < end; row += STRIDE) {
      const count = Math.min(STRIDE, end - row)
      this.#lookahead.resolve(deltas, row, row + count)
      this.#store.bufferEdges(sources, targets, count)
    }
  }

  /** With `bulk`, the added edges wait there. */
  #applyEach(deltas: DeltaBlock, from: number, count: number, bulk: BulkLoad | undefined): void {
    const { ops, times, horizon } = deltas
    const store = this.#store
    this.#first = from
    const { sources, targets } = this.#lookahead
    this.#lookahead.resolve(deltas, from, from + count)
    if (!bulk) this.#lookahead.prefetchLists(count)
    const hasRecords = !isBare(deltas)
    if (hasRecords) this.#fillRecords(deltas, from, count)
    for (let row = from, at = 0; at < count; row++, at++) {
      if (store.stranded !== undefined) this.#expireStranded()
      if (store.watcher !== undefined && !deltas.continues(row)) store.watcher.recordEnded()
      if (times !== undefined && times[row] > store.now) this.advanceTo(Math.min(times[row], horizon))
      const op = ops[row]
      if (op === UPSERT_VERTEX) {
        store.watcher?.vertexChanging(sources[at])
        this.#upsertVertex(sources[at], deltas, row)
        store.watcher?.vertexChanged(sources[at])
      } else if (op === ADD_EDGE) {
        const record = hasRecords ? this.#records[at] : 0
        if (record !== 0 && !this.#admit(deltas, row, record)) continue
        if (this.#rows.kept) this.#rows.restore(row, record)
        this.#add(sources[at], targets[at], record, bulk)
      } else if (op === REMOVE_EDGES) this.#removeSelected(deltas.propertiesAt(row) as IdSelector)
      else if (!this.#remove(deltas, row, sources[at], targets[at])) {
        if (!mayBeAbsent(deltas, row)) this.absent++
        this.onMiss?.(row)
      }
    }
    this.#expireStranded()
  }

  #add(source: number, target: number, record: number, bulk: BulkLoad | undefined): void {
    const store = this.#store
    const { records } = store
    if (bulk) bulk.add(source, target, record)
    else if (!records.types.simple[records.typeOf(record)] || store.makeWayFor(source, target, record)) {
      store.addEdge(source, target, record)
    } else records.discard(record)
  }

  /** Moves `now` forward to this time, and removes the edges that have left the window. */
  advanceTo(time: number): void {
    const store = this.#store
    store.now = Math.max(store.now, time)
    const { now, records } = store
    for (let record = records.expired(now); record !== 0; record = records.expired(now)) this.#removeRecord(record)
    this.#expireStranded()
  }

  /** Only once a delta is done, since an edge that is replaced leaves its ends for a moment. */
  #expireStranded(): void {
    const { stranded } = this.#store
    while (stranded !== undefined && stranded.length > 0) {
      const vertex = stranded.pop()
      if (this.#store.degree(vertex) === 0) this.#removeVertex(vertex)
    }
  }

  #fillRecords(deltas: DeltaBlock, from: number, count: number): void {
    const { records } = this.#store
    for (let row = from, at = 0; at < count; row++, at++) {
      const isNeeded = deltas.ops[row] === ADD_EDGE && contentsOfDelta(deltas, row) !== 0
      this.#records[at] = isNeeded ? records.table.allocate() : 0
    }
    records.fill(this.#records, deltas, from, count)
    if (deltas.edgeIds) records.ids?.tagAll(deltas.edgeIds, deltas.words, from, count, this.#tags)
  }

  /**
   * Indexes a new edge's record, replacing any edge with the same id. If the edge has expired already, frees the
   * record and returns false.
   */
  #admit(deltas: DeltaBlock, row: number, record: number): boolean {
    const { records, now } = this.#store
    const contents = records.contentsOf(record)
    if (contents & HAS_TIME && records.hasExpired(record, now)) {
      if (contents & HAS_ID && deltas.isChangeLog) this.#replaceById(deltas, row)
      records.erase(record)
      records.table.release(record)
      this.late++
      this.onMiss?.(row)
      return false
    }
    if (contents & HAS_ID) {
      this.#replaceById(deltas, row)
      records.ids?.index(record, this.#tags[row - this.#first])
    }
    return true
  }

  /** Says whether there was anything to remove. */
  #remove(deltas: DeltaBlock, row: number, source: number, target: number): boolean {
    if (deltas.ops[row] !== REMOVE_EDGE) return this.#removeVertex(source)
    const hasDetails = deltas.properties.startOf(row) !== deltas.properties.endOf(row)
    if (deltas.edgeIds !== undefined && !Number.isNaN(deltas.edgeIds[row])) {
      if (hasDetails) this.#rows.keep(deltas, row)
      return this.#removeRecord(this.#findById(deltas, row))
    }
    if (source === 0 || target === 0) return false
    if (hasDetails) return this.#rows.removeLike(deltas, row, source, target)
    const { kind } = deltas.kindsAt(row)
    if (kind === undefined) return this.#store.removeOldest(source, target)
    const number = this.#store.records.types.numberOf(kind)
    return number !== undefined && this.#store.removeOfKind(source, target, number)
  }

  #findById({ edgeIds, words }: DeltaBlock, row: number): number {
    const { ids } = this.#store.records
    return ids === undefined ? 0 : ids.findTagged(this.#tags[row - this.#first], (edgeIds as Float64Array)[row], words)
  }

  #replaceById(deltas: DeltaBlock, row: number): void {
    const old = this.#findById(deltas, row)
    if (old === 0) return
    const { records, settings } = this.#store
    const a = this.#lookahead.sources[row - this.#first]
    const b = this.#lookahead.targets[row - this.#first]
    const swapped = settings.undirected && a > b
    const moves = records.sourceOf(old) !== (swapped ? b : a) || records.targetOf(old) !== (swapped ? a : b)
    if (!this.#removeRecord(old)) return
    this.replaced++
    this.onReplace?.(row)
    if (moves && deltas.hasDetectedIds) this.movedId ??= deltas.idOf((deltas.edgeIds as Float64Array)[row])
  }

  /** Says whether it was a live edge's. */
  #removeRecord(record: number): boolean {
    if (record === 0) return false
    if (this.#bulk?.has(record)) return this.#bulk.remove(record)
    this.#store.removeRecord(record)
    return true
  }

  #removeSelected({ prefix, except }: IdSelector): void {
    const { records } = this.#store
    for (let record = 1; record < records.table.end; record++) {
      // A record without ends is that of a delta still to come.
      if (records.sourceOf(record) === 0 || !(records.contentsOf(record) & HAS_ID)) continue
      const id = records.ids?.idOf(record) as string
      if (id.startsWith(prefix) && !except.some((other) => id.startsWith(other))) this.#store.removeRecord(record)
    }
  }

  #upsertVertex(vertex: number, deltas: DeltaBlock, row: number): void {
    const { vertices, edits } = this.#store
    const given = deltas.propertiesAt(row)
    const kinds = vertices.includeKinds(deltas.kindsAt(row).srcKinds)
    vertices.kinds?.state(vertex, vertices.kinds.stated.values[vertex] | kinds)
    vertices.flags.values[vertex] = (vertices.flags.values[vertex] | PINNED) & ~SAVED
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
    store.watcher?.vertexChanging(vertex)
    vertices.flags.values[vertex] &= ~(PINNED | SAVED)
    vertices.kinds?.state(vertex, 0)
    edits.touched.add(vertex)
    edits.restated.add(vertex)
    if (vertices.hasProperties(vertex)) edits.redescribed.add(vertex)
    vertices.setProperties(vertex, undefined)
    store.watcher?.vertexChanged(vertex)
    return true
  }
}
