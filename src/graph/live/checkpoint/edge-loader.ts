import type { GraphStore } from '../graph-store.js'
import { END } from '../storage/adjacency.js'
import { type ByteReader, damaged } from '../storage/bytes.js'
import { HAS_TIME } from '../storage/edge-records.js'
import { STRIDE } from '../storage/memory.js'
import { AttributeReader } from './attributes.js'
import { cannotResume, SAVEPOINT } from './format.js'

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
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly #store: GraphStore
  readonly #attributes = new AttributeReader()
  /** Added edges are filled and appended together, so that their cache misses overlap. */
  readonly #heldSources = new Int32Array(STRIDE)
  readonly #heldRecords = new Int32Array(STRIDE)
  #held = 0
  /** The chunks so far: the first row of each, and its batch. */
  readonly #firstRows: number[] = []
  readonly #batches: number[] = []

  constructor(store: GraphStore) {
    this.#store = store
  }

  beginChunk(firstRow: number, batch: number): void {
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
        this.#removeAt(source, out.find(source, target))
      }
    })
  }

  finish(): void {
    const { records } = this.#store
    this.#flush()
    this.#buildInLists()
    records.table.releaseUnused((record) => records.sourceOf(record) !== 0)
    for (let record = 1; record < records.table.end; record++) {
      if (records.sourceOf(record) === 0) continue
      records.index(record)
      records.schedule(record)
    }
    checkResumable(this.#store)
  }

  /** Chunks are pulled in order, so those that already hold a batch are all the rows from some row on. */
  #firstRowAsNewAs(batch: number): number {
    return this.#firstRows[this.#batches.findIndex((age) => age >= batch)] ?? 2 ** 31 - 1
  }

  #addBare(source: number, target: number): void {
    this.#flush()
    this.#store.out.append(source, target, 0)
  }

  /** For the edge whose attributes were read last. */
  #addRecorded(source: number, target: number, record: number): void {
    const { records } = this.#store
    records.table.include(record)
    if (records.sourceOf(record) !== 0) this.#removeRecorded(record)
    records.setEnds(record, source, target)
    this.#attributes.hold()
    this.#heldSources[this.#held] = source
    this.#heldRecords[this.#held++] = record
    if (this.#held === STRIDE) this.#flush()
  }

  #flush(): void {
    if (this.#held === 0) return
    const { out, records } = this.#store
    this.#attributes.fillHeld(records, this.#heldRecords)
    this.seen = out.prefetch(this.#heldSources, ENDS, this.#held)
    for (let at = 0; at < this.#held; at++) {
      out.append(this.#heldSources[at], records.targetOf(this.#heldRecords[at]), this.#heldRecords[at])
    }
    this.#held = 0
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
    const { out, in: incoming, vertices, settings } = store
    const targets = out.neighbors.values
    const cursors = new Int32Array(vertices.end)
    for (let source = 1; source < vertices.end; source++) {
      const skipped = settings.undirected ? source : 0
      store.edgeCount += out.degree(source)
      for (let entry = out.head(source), end = out.end(source); entry < end; entry++) {
        if (targets[entry] >= cursors.length) throw damaged('an edge leads to a vertex that is not there')
        if (targets[entry] !== skipped) cursors[targets[entry]]++
      }
    }
    for (let target = 1; target < vertices.end; target++) cursors[target] = incoming.extend(target, cursors[target])
    const sources = incoming.neighbors.values
    for (let source = 1; source < vertices.end; source++) {
      const skipped = settings.undirected ? source : 0
      for (let entry = out.head(source), end = out.end(source); entry < end; entry++) {
        const target = targets[entry]
        if (target === 0 || target === skipped) continue
        const position = cursors[target]++
        sources[position] = source
        if (out.records !== undefined) incoming.setRecord(target, position, out.records.values[entry])
      }
    }
  }
}

/** Refuses loaded edges that the graph's settings cannot work with. */
export function checkResumable({ records, settings, edgeCount }: GraphStore): void {
  let timed = 0
  for (let record = 1; record < records.table.end; record++) {
    if (records.contentsOf(record) & HAS_TIME) timed++
    if (settings.needsWeights && records.weightOf(record) < 0)
      throw cannotResume('it holds negative weights, which ranks and distances cannot follow')
  }
  if (Number.isFinite(settings.window) && timed < edgeCount) {
    throw cannotResume('it was built without a window, and holds edges that have no time')
  }
}
