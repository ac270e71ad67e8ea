import type { GraphStore } from '../graph-store.js'
import { END } from '../storage/adjacency.js'
import { type ByteReader, damaged } from '../storage/bytes.js'
import { HAS_TIME } from '../storage/edge-records.js'
import { ListSorter } from '../storage/list-sorter.js'
import { NumberList, STRIDE } from '../storage/memory.js'
import type { AttributeReader } from './attributes.js'
import { cannotResume, SAVEPOINT } from './format.js'

const SOURCES = new Int32Array(STRIDE)
const ENDS = new Uint8Array(STRIDE).fill(END)

type EdgeVisitor = (isAdded: boolean, source: number, target: number, record: number) => void

/**
 * Reads an entry's edges, each with its attributes if it is added and has a record. Returns what ends the list, which
 * is 0 or SAVEPOINT, or undefined at the end of the piece.
 */
export function readEdges(reader: ByteReader, attributes: AttributeReader, visit: EdgeVisitor): number | undefined {
  while (!reader.isAtEnd) {
    const marked = reader.int32()
    if (marked === 0 || marked === SAVEPOINT) return marked
    const target = reader.int32()
    const record = target < 0 ? reader.int32() : 0
    if (marked > 0 && record !== 0) attributes.read(reader)
    visit(marked > 0, Math.abs(marked), Math.abs(target), record)
  }
  return undefined
}

/**
 * Restores the out-lists, and at the end derives the in-lists from them.
 *
 * A logged change is skipped if the chunk of its source is as new as its batch. Record rows are reused, so two edges
 * of different ages can claim the same one. The newer is right: the older must have been removed to free the row.
 */
export class EdgeLoader {
  readonly #store: GraphStore
  readonly #attributes: AttributeReader
  /** The records of added edges are filled together, so that their cache misses overlap. */
  readonly #heldRecords = new Int32Array(STRIDE)
  #held = 0
  /** Records that are not yet in their lists. They gather until something needs those. */
  readonly #unlinked: NumberList<Int32Array>
  /** The chunks so far: the first row of each, and its batch. */
  readonly #firstRows: number[] = []
  readonly #batches: number[] = []

  constructor(store: GraphStore, attributes: AttributeReader) {
    this.#attributes = attributes
    this.#store = store
    this.#unlinked = new NumberList(store.memory, Int32Array)
  }

  beginChunk(firstRow: number, batch: number): void {
    this.#flush()
    this.#firstRows.push(firstRow)
    this.#batches.push(batch)
  }

  readList(reader: ByteReader, source: number): void {
    const { out } = this.#store
    const degree = reader.int32()
    if (degree > reader.bytes.length) throw damaged('a vertex has more edges than its chunk can hold')
    out.reserve(source, degree)
    for (let left = degree; left > 0; left--) {
      const target = reader.int32()
      if (target > 0) this.#addBare(source, target)
      else {
        const record = reader.int32()
        this.#attributes.read(reader)
        this.#addRecorded(source, -target, record)
      }
    }
  }

  /** Replays edges up to the end of the piece, and then returns undefined, or up to what ends their list. */
  replay(reader: ByteReader, batch: number): number | undefined {
    const { out, records, vertices } = this.#store
    const limit = this.#firstRowAsNewAs(batch)
    return readEdges(reader, this.#attributes, (isAdded, source, target, record) => {
      vertices.include(source)
      records.table.include(record)
      if (source >= limit || records.sourceOf(record) >= limit) return
      if (record !== 0) {
        if (isAdded) this.#addRecorded(source, target, record)
        else this.#removeRecorded(record)
      } else if (isAdded) this.#addBare(source, target)
      else {
        this.#flush()
        this.#removeAt(source, out.findBare(source, target))
      }
    })
  }

  finish(): void {
    const { records, memory } = this.#store
    this.#flush()
    memory.claim(-this.#unlinked.values.byteLength)
    this.#buildInLists()
    records.table.releaseUnused((record) => records.sourceOf(record) !== 0)
    records.indexAndScheduleAll()
    checkResumable(this.#store)
  }

  /** Chunks are pulled in order, so those that already hold a batch are all the rows from some row on. */
  #firstRowAsNewAs(batch: number): number {
    return this.#firstRows[this.#batches.findIndex((age) => age >= batch)] ?? 2 ** 31 - 1
  }

  #addBare(source: number, target: number): void {
    if (this.#unlinked.length > 0) this.#flush()
    this.#store.out.append(source, target, 0)
  }

  /** For the edge whose attributes were read last. */
  #addRecorded(source: number, target: number, record: number): void {
    const { records } = this.#store
    records.table.include(record)
    if (records.sourceOf(record) !== 0) this.#removeRecorded(record)
    records.setEnds(record, source, target)
    this.#attributes.hold()
    this.#unlinked.push(record)
    this.#heldRecords[this.#held++] = record
    if (this.#held === STRIDE) this.#fillHeld()
  }

  #fillHeld(): void {
    this.#attributes.fillHeld(this.#store.records, this.#heldRecords)
    this.#held = 0
  }

  /** Brings the records and the out-lists up to date. */
  #flush(): void {
    if (this.#unlinked.length === 0) return
    const { out, records, vertices } = this.#store
    const { values: unlinked, length } = this.#unlinked
    this.#fillHeld()
    this.#unlinked.length = 0
    if (length > STRIDE && ListSorter.isWorthIt(length, vertices)) {
      const sorter = new ListSorter(out, vertices)
      sorter.appendAll(() => {
        for (let at = 0; at < length; at++) {
          sorter.add(records.sourceOf(unlinked[at]), records.targetOf(unlinked[at]), unlinked[at])
        }
      })
      return
    }
    for (let from = 0; from < length; from += STRIDE) {
      const count = Math.min(STRIDE, length - from)
      for (let at = 0; at < count; at++) SOURCES[at] = records.sourceOf(unlinked[from + at])
      out.prefetch(SOURCES, ENDS, count)
      for (let at = 0; at < count; at++)
        out.append(SOURCES[at], records.targetOf(unlinked[from + at]), unlinked[from + at])
    }
  }

  #removeRecorded(record: number): void {
    const { out, records } = this.#store
    const source = records.sourceOf(record)
    this.#flush()
    this.#removeAt(source, source === 0 ? -1 : out.positionOf(source, record))
    records.erase(record)
  }

  #removeAt(source: number, position: number): void {
    if (position < 0) throw damaged('its log removes an edge that is not there')
    this.#store.out.removeAt(source, position)
  }

  /** Each pair's edges keep their order, which is all that removing the oldest needs. */
  #buildInLists(): void {
    const store = this.#store
    const { out, vertices, settings } = store
    const targets = out.neighbors.values
    const records = out.records?.values
    const rows = vertices.end
    const sorter = new ListSorter(store.in, vertices)
    const addEdgesOf = (source: number) => {
      const skipped = settings.undirected ? source : 0
      for (let entry = out.head(source), end = out.end(source); entry < end; entry++) {
        const target = targets[entry]
        if (target >= rows) throw damaged('an edge leads to a vertex that is not there')
        if (target !== 0 && target !== skipped) sorter.add(target, source, records === undefined ? 0 : records[entry])
      }
    }
    sorter.appendAll(() => {
      for (let source = 1; source < rows; source++) addEdgesOf(source)
    })
    for (let source = 1; source < rows; source++) store.edgeCount += out.degree(source)
  }
}

/** Refuses loaded edges that the graph's settings cannot work with. */
export function checkResumable({ records, settings, edgeCount }: GraphStore): void {
  let [recorded, lacksTime] = [0, false]
  for (let record = 1; record < records.table.end; record++) {
    if (records.contentsOf(record) === 0) continue
    recorded++
    lacksTime ||= !(records.contentsOf(record) & HAS_TIME) && Number.isFinite(records.windowOf(record))
    if (settings.needsWeights && records.weightOf(record) < 0)
      throw cannotResume('it holds negative weights, which ranks and distances cannot follow')
  }
  if (lacksTime || (Number.isFinite(settings.window) && recorded < edgeCount)) {
    throw cannotResume('it was built without a window, and holds edges that have no time')
  }
}
