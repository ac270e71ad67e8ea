import type { LiveComponents } from '../components/live-components.js'
import type { GraphParts } from '../graph-parts.js'
import type { GraphStore } from '../graph-store.js'
import type { LiveRanks } from '../ranks/live-ranks.js'
import { NumberList, RowSet, STRIDE, type Vector } from '../storage/memory.js'
import type { GraphChange, VertexRemoval, VertexUpdate } from '../types.js'
import type { LiveValues } from '../values/live-values.js'
import { DriftSweep } from './drift-sweep.js'

/** A rank is given out again when it is this far from the last one given. With the drift, that stays under 1%. */
export const RANK_STEP = 0.0085
const CHANGES_PER_ARRAY = 2048

/** What sinks are told. It remembers the rank that each vertex was last given, so that small moves cost no row. */
export class ChangeFeed {
  /** By vertex: the rank that sinks hold, or 0. */
  readonly published: Vector<Float32Array>
  /** The vertices that the last batch reports. Those of `components.changes` come first, in that order. */
  readonly rows: RowSet
  /** For each of `rows`, the rank that sinks held before. */
  readonly previousRanks: NumberList<Float32Array>
  readonly #store: GraphStore
  readonly #components: LiveComponents | undefined
  readonly #ranks: LiveRanks | undefined
  readonly #values: LiveValues
  readonly #sweep = new DriftSweep()

  constructor({ store, components, ranks, values }: Omit<GraphParts, 'feed'>) {
    this.#store = store
    this.#components = components
    this.#ranks = ranks
    this.#values = values
    this.published = store.vertices.column(Float32Array)
    this.rows = new RowSet(store.vertices)
    this.previousRanks = new NumberList(store.memory, Float32Array)
  }

  /** Picks the vertices that this batch reports. */
  update(): void {
    const { vertices, edits } = this.#store
    const scale = vertices.count === 0 ? 0 : (this.#ranks?.scale ?? 0)
    this.clear()
    for (const list of this.#components ? [this.#components.changes.vertices] : [edits.born, edits.died]) {
      for (let at = 0; at < list.length; at++) this.#publish(list.values[at], scale)
    }
    for (let at = 0; at < edits.redescribed.size; at++) {
      if (vertices.isAlive(edits.redescribed.rows[at])) this.#publish(edits.redescribed.rows[at], scale)
    }
    for (const vertex of vertices.kinds?.changed.view() ?? []) this.#publish(vertex, scale)
    for (const { changed } of this.#values.published.values()) {
      for (let at = 0; at < changed.size; at++) this.#publish(changed.rows[at], scale)
    }
    if (this.#ranks) this.#publishMoved(this.#ranks, scale)
  }

  #publishMoved({ moved, unscaled }: LiveRanks, scale: number): void {
    const { end } = this.#store.vertices
    const [from, to] = this.#sweep.next(scale, end, moved.size * 4 > end)
    const published = this.published.values
    const { rows } = moved
    const swept = to - from
    for (let at = 0, count = swept === end ? end : swept + moved.size; at < count; at++) {
      const vertex = at < swept ? from + at : rows[at - swept]
      const rank = unscaled[vertex] * scale
      if (Math.abs(rank - published[vertex]) > RANK_STEP * rank) this.#publish(vertex, scale)
    }
  }

  clear(): void {
    this.rows.clear()
    this.previousRanks.length = 0
  }

  /** The last batch's changes. */
  *changes(): Generator<GraphChange[]> {
    const { ids } = this.#store.vertices
    for (let from = 0; from < this.rows.size; from += CHANGES_PER_ARRAY) {
      const changes: GraphChange[] = []
      for (let at = from, end = Math.min(this.rows.size, from + CHANGES_PER_ARRAY); at < end; at++) {
        if (at % STRIDE === 0) ids.prefetch(this.rows.rows.subarray(at), Math.min(STRIDE, end - at))
        changes.push(this.#vertexChange(at))
      }
      yield changes
    }
    if (this.#components) yield* inArrays(this.#components.changes.read(ids))
  }

  /** The whole graph, as changes from nothing. */
  *contents(): Generator<GraphChange[]> {
    yield* inArrays(this.#everything())
  }

  #publish(vertex: number, scale: number): void {
    if (this.rows.has(vertex)) return
    this.rows.add(vertex)
    this.previousRanks.push(this.published.values[vertex])
    if (this.#ranks) this.published.values[vertex] = this.#ranks.unscaled[vertex] * scale
  }

  #vertexChange(at: number): VertexUpdate | VertexRemoval {
    const { vertices, edits } = this.#store
    const vertex = this.rows.rows[at]
    const previousComponent = this.#previousComponent(at)
    const hasOtherKinds = vertices.kinds?.changed.has(vertex)
    if (!vertices.isAlive(vertex)) {
      const removal: VertexRemoval = { type: 'vertex', id: vertices.ids.idOf(vertex), previousComponent, removed: true }
      if (hasOtherKinds) removal.hadKinds = true
      return removal
    }
    const update = this.#asItIs(vertex)
    const values = this.#values.changedAt(vertex)
    if (previousComponent !== 0) update.previousComponent = previousComponent
    if (this.previousRanks.values[at] !== 0) update.previousRank = shortest(this.previousRanks.values[at])
    if (values) update.values = values
    if (edits.redescribed.has(vertex)) update.props = vertices.propertiesOf(vertex) ?? {}
    if (hasOtherKinds) update.kinds = vertices.kinds?.at(vertex) ?? []
    return update
  }

  #previousComponent(at: number): number {
    if (!this.#components) return 0
    const { previousIds } = this.#components.changes
    return at < previousIds.length ? previousIds.values[at] : this.#components.idAt(this.rows.rows[at])
  }

  *#everything(): Generator<GraphChange> {
    const { vertices } = this.#store
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      if (!vertices.isAlive(vertex)) continue
      const props = vertices.propertiesOf(vertex)
      const values = this.#values.publishedAt(vertex)
      const update = this.#asItIs(vertex)
      if (values) update.values = values
      if (props) update.props = props
      const kinds = vertices.kinds?.at(vertex)
      if (kinds) update.kinds = kinds
      yield update
    }
    if (!this.#components) return
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      const part = this.#components.partOf(vertex)
      if (this.#components.catalog.labelOf(part) !== vertex) continue
      yield { type: 'component', ...this.#components.describe(part), previousSize: 0 }
    }
  }

  #asItIs(vertex: number): VertexUpdate {
    const id = this.#store.vertices.ids.idOf(vertex)
    return {
      type: 'vertex',
      id,
      component: this.#components?.idAt(vertex) ?? 0,
      rank: shortest(this.published.values[vertex]),
    }
  }
}

/** Six decimals. A rank is never below 0.15, so more would only be the noise of a 32-bit float. */
export const shortest = (rank: number) => Math.round(rank * 1e6) / 1e6

function* inArrays<T>(items: Iterable<T>): Generator<T[]> {
  let array: T[] = []
  for (const item of items) {
    if (array.push(item) < CHANGES_PER_ARRAY) continue
    yield array
    array = []
  }
  if (array.length > 0) yield array
}
