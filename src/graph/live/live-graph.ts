import { UsageError } from '../../core/errors.js'
import type { Checkpointable, Context } from '../../core/index.js'
import type { VertexId } from '../types.js'
import { BulkLoad } from './bulk-load.js'
import { BatchResumer } from './checkpoint/batch-resumer.js'
import { GraphLoader } from './checkpoint/graph-loader.js'
import { snapshotChunks, snapshotSize } from './checkpoint/graph-writer.js'
import { LogWriter } from './checkpoint/log-writer.js'
import { LiveComponents } from './components/live-components.js'
import { DeltaApplier } from './delta-applier.js'
import { ADD_EDGE, type DeltaBlock } from './deltas.js'
import type { GraphParts } from './graph-parts.js'
import { GraphStore } from './graph-store.js'
import { BatchView, type ViewSource } from './output/batch-view.js'
import { ChangeFeed } from './output/change-feed.js'
import { PathFinder } from './output/shortest-path.js'
import { LiveRanks } from './ranks/live-ranks.js'
import { settingsOf } from './settings.js'
import { withinMemory } from './storage/memory.js'
import { Supersteps } from './supersteps.js'
import type { GraphChange, GraphSummary, GraphView, LiveGraphOptions } from './types.js'
import { LiveValues } from './values/live-values.js'

export interface LiveGraphDependencies {
  /** Whether to keep a log for `takeChanges`. Default false. */
  checkpointed?: boolean
  /** Whether `changes` and `contents` will be called. Default true. */
  changes?: boolean
  /** Whether batches will follow what is loaded, so that its settings must allow for that. Default true. */
  resumes?: boolean
}

export interface BatchResult {
  summary: GraphSummary
  /** Edges that had expired when they arrived. */
  late: number
  /** Removals of what was not there. */
  absent: number
  /** Edges that an added one with the same id took the place of. */
  replaced: number
  /** An id, from a field that was only detected, with which an edge has replaced one between other ends. */
  movedId: string | undefined
  ms: { apply: number; components: number; ranks: number }
}

/** A graph that changes one batch at a time, and keeps its components, ranks and further results current. */
export class LiveGraph implements Checkpointable {
  /** As of the last finished batch. */
  summary: GraphSummary = { vertices: 0, edges: 0, components: 0, largest: 0, rankError: 0 }
  /** Where the graphs that a view's `snapshot` gives are computed. */
  context: Context | undefined
  /** While it is set, `now` follows the clock even if records have had their own times. */
  isIdle = false
  readonly #parts: GraphParts
  readonly #applier: DeltaApplier
  readonly #bulk: BulkLoad
  readonly #log: LogWriter | undefined
  readonly #tracksChanges: boolean
  readonly #resumes: boolean
  readonly #viewSource: ViewSource
  #loader: GraphLoader | undefined
  #resumer: BatchResumer | undefined
  #paths: PathFinder | undefined
  #batchesBegun = 0
  #inBatch = false
  #applyTime = 0

  constructor(
    options: LiveGraphOptions = {},
    { checkpointed = false, changes = true, resumes = true }: LiveGraphDependencies = {},
  ) {
    const store = new GraphStore(settingsOf(options))
    const supersteps = new Supersteps(store.vertices)
    const components = store.settings.components ? new LiveComponents(store, supersteps) : undefined
    const ranks = store.settings.ranks ? new LiveRanks(store, supersteps) : undefined
    const results = { store, components, ranks, values: new LiveValues(store, options) }
    this.#parts = { ...results, feed: new ChangeFeed(results) }
    this.#bulk = new BulkLoad(store)
    this.#applier = new DeltaApplier(store, this.#bulk)
    this.#log = store.listener = checkpointed ? new LogWriter(this.#parts) : undefined
    this.#tracksChanges = changes || checkpointed
    this.#resumes = resumes
    this.#viewSource = {
      ...this.#parts,
      find: (id) => this.#find(id),
      path: (from, to, search) => {
        this.#paths ??= new PathFinder(store)
        return this.#paths.between(from, to, search)
      },
      changes: () => this.changes(),
      generation: () => this.#batchesBegun,
    }
  }

  /**
   * Applies valid deltas, in order, as part of the current batch. With a window every added edge needs a time.
   * `onLate` hears of the row of each edge that had already left the window.
   */
  apply(deltas: DeltaBlock, from = 0, to = deltas.count, onLate?: (row: number, now: number) => void): void {
    const start = performance.now()
    this.#begin()
    this.#applier.onMiss = onLate && ((row) => deltas.ops[row] === ADD_EDGE && onLate(row, this.now))
    withinMemory(() => this.#applier.apply(deltas, from, to))
    this.#applyTime += performance.now() - start
  }

  /**
   * Ends the batch and brings the results up to date. `clock` is given when the source has caught up; the
   * window follows it unless records carry their own times.
   */
  finishBatch(clock?: number): BatchResult {
    return withinMemory(() => this.#finishBatch(clock))
  }

  #finishBatch(clock: number | undefined): BatchResult {
    const { store, components, ranks, values, feed } = this.#parts
    const start = performance.now()
    this.#begin()
    store.flush()
    // The last record's matches are reported before the clock can end them.
    store.watcher?.recordEnded()
    this.#applier.advanceTo(this.#timeAt(clock))
    store.watcher?.recordEnded()
    const unlogged = this.#bulk.takeUnlogged()
    this.#bulk.flush()
    // A new vertex that ends without properties has none to report, whatever it had on the way.
    store.edits.redescribed.retain((vertex) => store.vertices.isAlive(vertex) || store.vertices.hasProperties(vertex))
    store.settle()
    values.update()
    const settled = performance.now()
    components?.update()
    const connected = performance.now()
    ranks?.update()
    if (this.#tracksChanges) feed.update()
    const ms = {
      apply: this.#applyTime + settled - start,
      components: connected - settled,
      ranks: performance.now() - connected,
    }
    this.#log?.finish(unlogged)
    this.#inBatch = false
    const { late, absent, replaced, movedId } = this.#applier
    return { summary: this.#summarize(), late, absent, replaced, movedId, ms }
  }

  get now(): number {
    return this.#parts.store.now
  }

  get hasOwnTimes(): boolean {
    return this.#parts.store.hasOwnTimes
  }

  /** Sets `now` back, as part of the current batch. What has expired stays gone. */
  rewind(time: number): void {
    this.linkAll()
    this.#parts.store.now = time
  }

  /** For queries, which read the graph in place. */
  get parts(): GraphParts {
    return this.#parts
  }

  /** Begins a batch if none is open, and puts every edge so far into the lists. */
  linkAll(): void {
    this.#begin()
    this.#bulk.flush()
    this.#parts.store.flush()
    // After a restart with a shorter window, some edges have left it already.
    this.#applier.advanceTo(this.now)
  }

  /** Whether an empty batch at this clock would expire anything. */
  expiresBy(clock: number): boolean {
    return this.#parts.store.records.expired(this.#timeAt(clock)) !== 0
  }

  /** Whether a restart changed some results, which the next batch will give to sinks even if it is empty. */
  get isAheadOfSinks(): boolean {
    return this.#parts.values.isAheadOfSinks || this.#parts.store.followsOthers
  }

  /** The kinds that edges have had, in order. */
  get edgeKinds(): string[] {
    return this.#parts.store.records.types.seen
  }

  /** The last batch's changes, in bounded arrays. They can be read again until the next batch begins. */
  changes(): Iterable<GraphChange[]> {
    const feed = this.#feed
    return { [Symbol.iterator]: () => feed.changes() }
  }

  /** The whole graph as changes to an empty one. Ranks are those last reported, as later changes build on them. */
  contents(): Iterable<GraphChange[]> {
    const feed = this.#feed
    return { [Symbol.iterator]: () => feed.contents() }
  }

  /** Valid until it is closed or the next batch begins. */
  view(batch: number): GraphView & { close(): void } {
    this.#checkBetweenBatches()
    return new BatchView(this.#viewSource, batch, this.summary, this.context)
  }

  /**
   * In the middle of a batch: encodes every delta so far. The pieces that `takePiece` then gives are enough for
   * `resumePiece`.
   */
  savepoint(): void {
    this.#begin()
    const { late, absent, replaced } = this.#applier
    this.#parts.store.flush()
    this.#log?.savepoint(this.#bulk.takeUnlogged(), { late, absent, replaced })
  }

  takePiece(): Uint8Array | undefined {
    return this.#log?.takePiece()
  }

  takeChanges(): Uint8Array {
    this.#checkBetweenBatches()
    if (this.#log) return this.#log.entry
    throw new UsageError('NOT_CHECKPOINTED', 'This graph keeps no log, because it was not made for a checkpoint')
  }

  *snapshot(chunkBytes?: number): Generator<Uint8Array> {
    for (const chunk of snapshotChunks(this.#parts, chunkBytes)) {
      this.#checkBetweenBatches()
      yield chunk
    }
  }

  snapshotSize(): number {
    const { vertices, edgeCount } = this.#parts.store
    return snapshotSize(this.#parts, vertices, edgeCount + this.#bulk.size)
  }

  loadChunk(bytes: Uint8Array, batch: number): void {
    this.#loader ??= new GraphLoader(this.#parts, this.#resumes)
    this.#loader.loadChunk(bytes, batch)
  }

  /** Takes a batch's entry a piece at a time, as `takePiece` cut it. `loadChanges` takes the rest. */
  loadPiece(bytes: Uint8Array, batch: number): void {
    this.#loader ??= new GraphLoader(this.#parts, this.#resumes)
    this.#loader.loadPiece(bytes, batch)
  }

  loadChanges(bytes: Uint8Array, batch: number): void {
    // The entry of a job's start, before any batch.
    if (bytes.length === 0) return
    this.#loader ??= new GraphLoader(this.#parts, this.#resumes)
    this.#loader.loadChanges(bytes, batch)
  }

  loaded(): void {
    withinMemory(() => this.#loader?.finish())
    this.#loader = undefined
    this.#summarize()
  }

  /**
   * After `loaded`: takes the pieces of the next batch, up to a savepoint, and so goes into that batch. What the graph
   * logs from then on continues those pieces.
   */
  resumePiece(bytes: Uint8Array): void {
    if (!this.#resumer) {
      this.#begin()
      this.#parts.store.listener = undefined
      this.#resumer = new BatchResumer(this.#parts.store)
    }
    this.#resumer.take(bytes)
  }

  /** Makes the graph ready for more of a batch, which may be a new one. */
  #begin(): void {
    if (this.#resumer) {
      Object.assign(this.#applier, this.#resumer.finish())
      this.#resumer = undefined
      this.#parts.store.listener = this.#log
    }
    if (this.#inBatch) {
      this.#log?.catchUp()
      return
    }
    this.#inBatch = true
    this.#batchesBegun++
    this.#applyTime = this.#applier.late = this.#applier.absent = this.#applier.replaced = 0
    this.#parts.store.reopen()
    this.#bulk.begin()
    this.#log?.begin()
  }

  #timeAt(clock: number | undefined): number {
    const { now, hasOwnTimes } = this.#parts.store
    return clock === undefined || (hasOwnTimes && !this.isIdle) ? now : Math.max(now, clock)
  }

  #summarize(): GraphSummary {
    const { store, components, ranks } = this.#parts
    const catalog = components?.catalog
    this.summary = {
      vertices: store.vertices.count,
      edges: store.edgeCount,
      components: catalog?.count ?? 0,
      largest: catalog?.sizeOf(catalog.bySize.first) ?? 0,
      rankError: ranks?.error ?? 0,
    }
    return this.summary
  }

  #find(id: VertexId): number {
    const { vertices } = this.#parts.store
    const vertex = this.#parts.store.rowOf(id)
    return vertices.isAlive(vertex) ? vertex : 0
  }

  get #feed(): ChangeFeed {
    this.#checkBetweenBatches()
    if (this.#tracksChanges) return this.#parts.feed
    throw new UsageError('CHANGES_NOT_TRACKED', 'This graph does not track its changes, because nothing asked for them')
  }

  #checkBetweenBatches(): void {
    if (this.#inBatch) throw new UsageError('BATCH_IN_PROGRESS', 'The graph cannot be read in the middle of a batch')
  }
}
