import type { GraphStore } from '../graph-store.js'
import { ByteReader, damaged } from '../storage/bytes.js'
import { ALIVE, PINNED } from '../storage/vertices.js'
import { AttributeReader } from './attributes.js'
import { checkResumable, readEdges } from './edge-loader.js'
import {
  type DeltaCounts,
  REDESCRIBED,
  RESTATED,
  readProgress,
  readSavedVertex,
  restoreStatedKinds,
  SAVEPOINT,
} from './format.js'
import { HeadReader } from './head-reader.js'

/**
 * Does again what an unfinished batch had done up to its last savepoint, on a graph that stands at the batch before.
 * Vertices and records take the rows that they had, so that the rest of the batch can continue the same log entry.
 * A row may have had several vertices in turn, so new ones are indexed only at the end.
 */
export class BatchResumer {
  readonly #store: GraphStore
  readonly #reader = new ByteReader()
  readonly #heads: HeadReader
  readonly #attributes: AttributeReader
  readonly #reading = this.#read()
  /** As of the savepoint at which the pieces so far end, if they do. */
  #counts: DeltaCounts | undefined

  /** The store has begun a batch, and has no listener. */
  constructor(store: GraphStore) {
    this.#store = store
    this.#heads = new HeadReader(store.settings)
    this.#attributes = new AttributeReader(this.#heads.checkKinds)
    store.edits.wholesale = true
  }

  take(piece: Uint8Array): void {
    this.#reader.continueWith(piece)
    this.#reading.next()
  }

  finish(): DeltaCounts {
    if (!this.#counts) throw damaged('the pieces of its unfinished batch do not end at a savepoint')
    const store = this.#store
    const { vertices, records, edits } = store
    const flags = vertices.flags.values
    edits.touched.retain((vertex) => {
      const saved = flags[vertex]
      flags[vertex] &= ALIVE | PINNED
      if (!vertices.isAlive(vertex)) {
        if (!store.isPresent(vertex)) {
          vertices.ids.erase(vertex)
          vertices.kinds?.settle(vertex, 0)
          return false
        }
        vertices.ids.index(vertex)
      }
      if (saved & RESTATED) edits.restated.add(vertex)
      if (saved & REDESCRIBED) edits.redescribed.add(vertex)
      return true
    })
    vertices.releaseUnused((vertex) => vertices.isAlive(vertex) || edits.touched.has(vertex))
    records.table.releaseUnused((record) => records.sourceOf(record) !== 0)
    // The savepoint's vertices say which of these expired.
    if (store.stranded) store.stranded.length = 0
    checkResumable(store)
    return this.#counts
  }

  /** Pauses wherever a piece ends. */
  *#read(): Generator<void> {
    const reader = this.#reader
    for (;;) {
      while (reader.isAtEnd) yield
      this.#counts = undefined
      const head = this.#heads.read(reader)
      let end = readEdges(reader, this.#attributes, this.#replayEdge)
      for (; end === undefined; end = readEdges(reader, this.#attributes, this.#replayEdge)) yield
      if (end !== SAVEPOINT) throw damaged('the pieces of its unfinished batch go past their last savepoint')
      for (;;) {
        if (reader.isAtEnd) yield
        const vertex = reader.int32()
        if (vertex === 0) break
        this.#readVertex(vertex)
      }
      this.#counts = readProgress(reader, this.#store, head)
    }
  }

  readonly #replayEdge = (isAdded: boolean, source: number, target: number, record: number): void => {
    const store = this.#store
    const { vertices, records } = store
    vertices.include(Math.max(source, target))
    records.table.include(record)
    if (record !== 0 && records.sourceOf(record) !== (isAdded ? 0 : source)) {
      throw damaged('its unfinished batch does not follow from the batch before')
    }
    if (isAdded) {
      if (record !== 0) this.#attributes.fill(records, record)
      records.index(record)
      store.addEdge(source, target, record)
    } else if (record !== 0) store.removeRecord(record)
    else if (!store.removeBare(source, target)) throw damaged('its log removes an edge that is not there')
  }

  #readVertex(vertex: number): void {
    const { vertices, edits } = this.#store
    const { flags, key, properties, kinds } = readSavedVertex(this.#reader)
    vertices.include(vertex)
    if (!vertices.isAlive(vertex)) vertices.ids.store(vertex, key, this.#reader.keys)
    vertices.flags.values[vertex] =
      (vertices.flags.values[vertex] & ALIVE) | (flags & (PINNED | RESTATED | REDESCRIBED))
    vertices.setProperties(vertex, properties)
    restoreStatedKinds(vertices, vertex, kinds)
    edits.touched.add(vertex)
  }
}
