import type { VertexId } from '../types.js'
import { BatchEdits } from './batch-edits.js'
import { giveEndKinds, settleKinds } from './end-kinds.js'
import { Links } from './links.js'
import type { Followed, Settings } from './settings.js'
import { Adjacency } from './storage/adjacency.js'
import { EdgeBuffer } from './storage/edge-buffer.js'
import { EdgeRecords } from './storage/edge-records.js'
import { EdgeTypes } from './storage/edge-types.js'
import { KeyBuffer } from './storage/id-keys.js'
import { Memory, NumberList } from './storage/memory.js'
import { RankWeights } from './storage/rank-weights.js'
import { ALIVE, PINNED, SAVED, Vertices } from './storage/vertices.js'
import type { GraphWatcher } from './watcher.js'

/** Hears of each edge as it is added or removed. */
export interface EdgeListener {
  added(source: number, target: number, record: number): void
  removed(source: number, target: number, record: number): void
}

/**
 * The graph itself, by vertex row. Each edge is in its source's `out` list and its target's `in` list. An undirected
 * edge has the lower row as its source, and an undirected self-loop is in `out` only.
 */
export class GraphStore {
  readonly settings: Settings
  readonly memory: Memory
  readonly vertices: Vertices
  readonly records: EdgeRecords
  readonly out: Adjacency
  readonly in: Adjacency
  /** The lists that hold all of a vertex's edges. */
  readonly both: readonly Adjacency[]
  /** The lists that hold the edges which leave a vertex, and those which reach it. */
  readonly leaving: readonly Adjacency[]
  readonly arriving: readonly Adjacency[]
  readonly edits: BatchEdits
  readonly rankWeights: RankWeights
  readonly links: Links
  /** With `expireVertices`: upserted vertices that have lost their last edge, for the applier to look at. */
  readonly stranded: NumberList<Int32Array> | undefined
  /** What the results that sinks hold follow. After a restart it is the checkpoint's, until the next batch begins. */
  followed: Followed = {}
  listener: EdgeListener | undefined
  watcher: GraphWatcher | undefined
  edgeCount = 0
  /** Where the window ends: the largest time seen, as far as deltas were allowed to move it. */
  now = Number.NEGATIVE_INFINITY
  /** Whether any record has carried its own time. From then on `now` does not follow the clock. */
  hasOwnTimes = false
  #buffer: EdgeBuffer | undefined
  readonly #keys = new KeyBuffer()

  constructor(settings: Settings) {
    this.settings = settings
    this.memory = new Memory(settings.maxMemory)
    this.vertices = new Vertices(this.memory)
    this.records = new EdgeRecords(this.memory, new EdgeTypes(settings, this.vertices))
    this.rankWeights = new RankWeights(this.records, settings)
    const weighing = settings.weighsRanks ? this.rankWeights : undefined
    this.out = new Adjacency(this.vertices, this.records.table, weighing)
    this.in = new Adjacency(this.vertices, this.records.table, settings.undirected ? weighing : undefined)
    this.both = [this.out, this.in]
    this.leaving = settings.undirected ? this.both : [this.out]
    this.arriving = settings.undirected ? this.both : [this.in]
    this.edits = new BatchEdits(this.vertices, settings)
    this.stranded = settings.expireVertices ? new NumberList(this.memory, Int32Array) : undefined
    this.links = new Links(this)
    this.follow(settings.followed)
  }

  /** Whether the results have yet to be brought in line with the settings. */
  get followsOthers(): boolean {
    return JSON.stringify(this.followed) !== JSON.stringify(this.settings.followed)
  }

  /** The results must then be found afresh. */
  follow(followed: Followed): void {
    this.followed = followed
    this.links.adopt(followed)
  }

  /** The row that has this id, or 0. Its vertex may have gone. */
  rowOf(id: VertexId): number {
    this.#keys.clear()
    return this.vertices.ids.find(this.#keys.keyOf(id), this.#keys)
  }

  degree(vertex: number): number {
    return this.out.degree(vertex) + this.in.degree(vertex)
  }

  /** Whether an edge leads from `a` to `b`. Searches the shorter list. */
  hasEdge(a: number, b: number): boolean {
    if (this.settings.undirected && a > b) return this.hasEdge(b, a)
    const fromSource = a === b || this.out.degree(a) <= this.in.degree(b)
    return (fromSource ? this.out.find(a, b) : this.in.find(b, a)) >= 0
  }

  /** The record of the oldest edge from `a` to `b` whose type has `wanted` in `byType`, or -1. */
  findEdge(a: number, b: number, byType: Uint16Array, wanted: number): number {
    if (this.settings.undirected && a > b) return this.findEdge(b, a, byType, wanted)
    const fromSource = a === b || this.out.degree(a) <= this.in.degree(b)
    const lists = fromSource ? this.out : this.in
    const owner = fromSource ? a : b
    const other = fromSource ? b : a
    for (let at = lists.find(owner, other); at >= 0; at = lists.findAfter(owner, other, at)) {
      if (byType[this.records.typeOf(lists.recordAt(at))] === wanted) return lists.recordAt(at)
    }
    return -1
  }

  /** Whether an edge joins the two, in either direction. */
  areAdjacent(a: number, b: number): boolean {
    return this.hasEdge(a, b) || (!this.settings.undirected && this.hasEdge(b, a))
  }

  /** `record` is 0, or filled and indexed. */
  addEdge(a: number, b: number, record: number): void {
    const swapped = this.settings.undirected && a > b
    const source = swapped ? b : a
    const target = swapped ? a : b
    if (record !== 0) this.setEnds(a, b, record)
    this.link(source, target, record)
    this.listener?.added(source, target, record)
    this.watcher?.added(source, target, record)
  }

  /** Gives a new edge's record its ends, and them their kinds. */
  setEnds(a: number, b: number, record: number): void {
    const { records } = this
    if (this.settings.undirected && a > b) {
      records.setEnds(record, b, a)
      if (records.typeColumn) records.typeColumn.values[record] = records.types.reverse(records.typeOf(record))
    } else records.setEnds(record, a, b)
    giveEndKinds(this, record)
  }

  /** Puts an edge into both lists, and does not tell the listener. */
  link(source: number, target: number, record: number): void {
    if (record !== 0) this.records.schedule(record)
    this.out.append(source, target, record)
    if (this.hasInEntry(source, target)) this.in.append(target, source, record)
    this.edits.noteEdge(1, source, target, this.rankWeights.of(record), this.records.typeOf(record), ++this.edgeCount)
  }

  /**
   * As `addEdge` without a record, for long runs of them. It writes over the two arrays. The lists, and the set of
   * touched vertices, are behind until `flush` is called.
   */
  bufferEdges(sources: Int32Array, targets: Int32Array, given: number): void {
    const { edits, listener } = this
    const count = this.settings.undirected ? this.#orient(sources, targets, given) : given
    for (let at = 0; at < count && !edits.wholesale; at++) {
      edits.noteEdge(1, sources[at], targets[at], this.rankWeights.of(0), 0, this.edgeCount + at + 1)
    }
    this.edgeCount += count
    if (listener) for (let at = 0; at < count; at++) listener.added(sources[at], targets[at], 0)
    this.#buffer ??= new EdgeBuffer(this.vertices)
    if (this.#buffer.add(sources, targets, count)) this.flush()
  }

  flush(): void {
    this.#buffer?.flush(this.out, this.in, this.edits.touched)
  }

  /** Removes the oldest edge from `a` to `b`, and says whether there was one. */
  removeOldest(a: number, b: number): boolean {
    if (this.settings.undirected && a > b) return this.removeOldest(b, a)
    const position = this.out.find(a, b)
    if (position >= 0) this.#removeAt(a, position)
    return position >= 0
  }

  /** As `removeOldest`, among the edges whose kind has this number. */
  removeOfKind(a: number, b: number, kind: number): boolean {
    const record = this.findEdge(a, b, this.records.types.kinds, kind)
    if (record > 0) this.removeRecord(record)
    return record > 0 || (record === 0 && this.removeBare(a, b))
  }

  /** For a new edge of a simple kind: removes the one between its ends. If that one outlives it, returns false instead. */
  makeWayFor(a: number, b: number, record: number): boolean {
    const { records } = this
    const old = this.findEdge(a, b, records.types.kinds, records.kindOf(record))
    if (old > 0 && records.outlives(old, record)) return false
    if (old > 0) this.removeRecord(old)
    else if (old === 0) this.removeBare(a, b)
    return true
  }

  /** As `removeOldest`, among the edges that have no record. */
  removeBare(a: number, b: number): boolean {
    if (this.settings.undirected && a > b) return this.removeBare(b, a)
    const position = this.out.findBare(a, b)
    if (position >= 0) this.#removeAt(a, position)
    return position >= 0
  }

  removeRecord(record: number): void {
    const source = this.records.sourceOf(record)
    this.#removeAt(source, this.out.positionOf(source, record))
  }

  removeEdgesOf(vertex: number): void {
    while (this.out.degree(vertex) > 0) this.#removeAt(vertex, this.out.head(vertex))
    while (this.in.degree(vertex) > 0) this.removeOldest(this.in.neighbors.values[this.in.head(vertex)], vertex)
  }

  /** Whether such an edge has an entry in `in`. */
  hasInEntry(source: number, target: number): boolean {
    return source !== target || !this.settings.undirected
  }

  /** Whether the vertex is in the graph at this point of a batch. */
  isPresent(vertex: number): boolean {
    return (this.vertices.flags.values[vertex] & PINNED) !== 0 || this.degree(vertex) > 0
  }

  /** Ends a batch's edits: works out which of the touched vertices are born and which are gone. */
  settle(): void {
    const { vertices, edits } = this
    this.flush()
    settleKinds(this)
    this.links.update()
    const { rows, size } = edits.touched
    const flags = vertices.flags.values
    for (let at = 0; at < size; at++) {
      const vertex = rows[at]
      flags[vertex] &= ~SAVED
      const wasAlive = vertices.isAlive(vertex)
      if (!this.isPresent(vertex)) {
        edits.gone.push(vertex)
        flags[vertex] = 0
        if (!wasAlive) continue
        edits.died.push(vertex)
        vertices.count--
      } else if (!wasAlive) {
        edits.born.push(vertex)
        flags[vertex] |= ALIVE
        vertices.count++
      }
    }
  }

  /** Starts a batch: frees the rows of the vertices that the last one left behind. */
  reopen(): void {
    const { vertices, edits } = this
    while (edits.gone.length > 0) {
      const vertex = edits.gone.pop()
      vertices.ids.remove(vertex)
      vertices.release(vertex)
    }
    edits.clear()
    vertices.kinds?.changed.clear()
    if (!this.followsOthers) return
    this.follow(this.settings.followed)
    edits.wholesale = true
  }

  /** Puts the lower row first, and adds self-loops at once, since they have one entry. Returns how many edges are left. */
  #orient(sources: Int32Array, targets: Int32Array, count: number): number {
    let left = 0
    for (let at = 0; at < count; at++) {
      const a = sources[at]
      const b = targets[at]
      if (a === b) this.addEdge(a, a, 0)
      else {
        sources[left] = Math.min(a, b)
        targets[left++] = Math.max(a, b)
      }
    }
    return left
  }

  #noteStranded(stranded: NumberList<Int32Array>, source: number, target: number): void {
    const flags = this.vertices.flags.values
    if (flags[source] & PINNED && this.degree(source) === 0) stranded.push(source)
    if (flags[target] & PINNED && this.degree(target) === 0) stranded.push(target)
  }

  /** An edge without a record must be the oldest such of its pair, for that is how its other entry is found. */
  #removeAt(source: number, position: number): void {
    const target = this.out.neighbors.values[position]
    const record = this.out.recordAt(position)
    this.watcher?.removing(source, target, record)
    this.out.removeAt(source, position)
    if (this.hasInEntry(source, target)) {
      this.in.removeAt(target, record === 0 ? this.in.findBare(target, source) : this.in.positionOf(target, record))
    }
    this.edits.noteEdge(-1, source, target, this.rankWeights.of(record), this.records.typeOf(record), --this.edgeCount)
    if (this.stranded !== undefined) this.#noteStranded(this.stranded, source, target)
    this.listener?.removed(source, target, record)
    if (record !== 0) this.records.release(record)
  }
}
