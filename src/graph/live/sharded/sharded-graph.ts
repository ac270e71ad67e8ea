import { UsageError } from '../../../core/errors.js'
import type { Checkpointable, Context, RDD } from '../../../core/index.js'
import { total } from '../../impl/run/block-rdds.js'
import { type BatchResult, LiveGraph } from '../live-graph.js'
import { type Settings, settingsOf } from '../settings.js'
import type { GraphChange, GraphSummary, GraphView, LiveGraphOptions } from '../types.js'
import { CHUNK_BYTES, pullChunk } from './checkpoint/chunks.js'
import { type Frame, joinEntry } from './checkpoint/entry.js'
import { Loader, type Portions } from './checkpoint/loader.js'
import { ComponentIds } from './components/component-ids.js'
import { Convergence } from './convergence.js'
import { applyDeltas, type DeltaMessage } from './deltas/apply.js'
import type { Routing } from './deltas/router.js'
import { keepValues, publish, review, type ShardStats } from './ending.js'
import { changesOf, contentsOf, type Reported, reportedIn } from './output/feed.js'
import { ShardedView } from './output/sharded-view.js'
import { errorOf, type RankStats } from './ranks/stats.js'
import { refuseLocalOptions } from './refusals.js'
import { ShardSet, step, stepEach } from './shard-set.js'
import { Recomputation } from './values/recompute.js'

export interface Partitioning {
  /** By default, the context's `defaultParallelism`. */
  shards?: number
  portions?: Portions
}

/**
 * A live graph whose edges and vertices lie in shards on the executors. It has the results and the stored format of
 * `LiveGraph`. The driver keeps a few stats for each shard, and what the last batch did to components.
 *
 * Any call may fail with `STATE_LOST`. The graph is then of no more use, and a new one has to load the checkpoint.
 */
export class ShardedGraph implements Checkpointable {
  /** As of the last finished batch. */
  summary: GraphSummary = { vertices: 0, edges: 0, components: 0, largest: 0, rankError: 0 }
  /** Whether a restart changed some values, which the next batch will give to sinks even if it is empty. */
  isAheadOfSinks = false
  /** As `LiveGraph` has it. */
  isIdle = false
  /** What a `DeltaRouter` needs. */
  readonly routing: Routing
  readonly #settings: Settings
  readonly #values: string[]
  readonly #shards: ShardSet
  readonly #portions: Portions
  readonly #frame: Frame
  readonly #convergence: Convergence
  readonly #recomputation: Recomputation
  #loader: Loader | undefined
  #stats: ShardStats[] = []
  #scale = 0
  #reported: Reported = { count: 0 }
  #entry: Uint8Array = new Uint8Array(0)
  #batchesBegun = 0
  #movedId: string | undefined
  /** Present during a batch. */
  #batch: { late: number; absent: number; replaced: number; ms: number; supersteps: number } | undefined

  constructor(context: Context, options: LiveGraphOptions = {}, partitioning: Partitioning = {}) {
    const { shards = context.defaultParallelism, portions = { staged: 2 ** 23, sent: 2 ** 21 } } = partitioning
    const settings = settingsOf(options)
    refuseLocalOptions(options)
    // An empty graph checks the options of the further results, and knows their names.
    const values = new LiveGraph({ ...options, maxMemory: undefined }).view(0).keeps.values
    const degrees = Boolean(options.degrees)
    this.routing = { shards, undirected: settings.undirected, window: settings.window }
    this.#settings = settings
    this.#values = values
    this.#shards = new ShardSet(context, shards, {
      settings: { ...settings, maxMemory: options.maxMemory },
      values,
      degrees,
    })
    this.#portions = portions
    const clock = { now: Number.NEGATIVE_INFINITY, hasOwnTimes: false }
    this.#frame = { settings, names: [...values], clock, componentIds: new ComponentIds() }
    this.#convergence = new Convergence(this.#shards, settings)
    this.#recomputation = new Recomputation(options)
  }

  /** The bytes of all shards' columns. */
  get memory(): number {
    return total(this.#stats.map(({ memory }) => memory))
  }

  /**
   * Applies splits of deltas as part of the current batch, in the order of the RDD's partitions, each of which has
   * one record. Gives the metadata of the splits that were applied.
   */
  async apply<Metadata>(splits: RDD<DeltaMessage<Metadata>[]>): Promise<Metadata[]> {
    const start = performance.now()
    const batch = this.#begin()
    const applied = await this.#shards.change([step(applyDeltas<Metadata>)], splits)
    const [{ metadataList, asked, now, hasOwnTimes }] = applied
    batch.late += total(applied.map(({ late }) => late))
    batch.absent +=
      total(applied.map(({ absent }) => absent)) + asked - new Set(applied.flatMap(({ found }) => found)).size
    batch.replaced += new Set(applied.flatMap(({ replacing }) => replacing)).size
    this.#movedId ??= applied.find(({ movedId }) => movedId !== undefined)?.movedId
    batch.ms += performance.now() - start
    batch.supersteps++
    Object.assign(this.#frame.clock, { now, hasOwnTimes })
    return metadataList
  }

  get now(): number {
    return this.#frame.clock.now
  }

  get hasOwnTimes(): boolean {
    return this.#frame.clock.hasOwnTimes
  }

  /** As `LiveGraph.finishBatch`. The rounds that components and ranks share count as the ranks' time. */
  async finishBatch(clock?: number): Promise<BatchResult & { supersteps: number; shuffled: number }> {
    const start = performance.now()
    const { late, absent, replaced, ms: apply, supersteps: routing } = this.#begin()
    const frame = this.#frame
    frame.clock.now = this.#timeAt(clock)
    const { ranks, tallies, supersteps } = await this.#convergence.afterEdits(frame.clock.now)
    const converged = performance.now()
    await this.#recomputation.run(this.#shards)
    const recomputed = performance.now()
    const wholes = frame.componentIds.succeed(tallies)
    this.#scale = scaleOf(ranks)
    const endings = Array.from({ length: this.#shards.count }, (_, at) => ({
      whole: wholes[at] ?? [],
      scale: this.#scale,
    }))
    const published = await this.#shards.change([stepEach(publish, endings)])
    const parts = published.map(({ entry }) => entry)
    this.#entry = joinEntry(frame, parts)
    this.#reported = reportedIn(parts)
    this.#summarize(published, ranks)
    this.#batch = undefined
    this.isAheadOfSinks = false
    const ms = {
      apply: apply + recomputed - converged,
      components: performance.now() - recomputed,
      ranks: converged - start,
    }
    const shuffled = Math.round(total(published.map(({ received }) => received)))
    return {
      summary: this.summary,
      late,
      absent,
      replaced,
      movedId: this.#movedId,
      ms,
      supersteps: routing + supersteps,
      shuffled,
    }
  }

  /** Whether an empty batch at this clock would expire anything. */
  expiresBy(clock: number): boolean {
    return this.#stats.some(({ earliest }) => earliest <= this.#timeAt(clock) - this.#settings.window)
  }

  /** The last batch's changes, in bounded arrays. They can be read again until the next batch begins. */
  changes(): AsyncIterable<GraphChange[]> {
    this.#checkBetweenBatches()
    return changesOf(this.#shards, this.#reported, this.#frame.componentIds)
  }

  /** The whole graph as changes from nothing, with the ranks that later changes take sinks to hold. */
  contents(): AsyncIterable<GraphChange[]> {
    this.#checkBetweenBatches()
    return contentsOf(this.#shards)
  }

  /** Valid until it is closed or the next batch begins. */
  view(batch: number): GraphView & { close(): void } {
    this.#checkBetweenBatches()
    const generation = this.#batchesBegun
    const source = {
      shards: this.#shards,
      settings: this.#settings,
      summary: this.summary,
      values: this.#values,
      scale: this.#scale,
      magnitudes: new Int32Array(32).map((_, bit) => total(this.#stats.map(({ magnitudes }) => magnitudes[bit]))),
      changes: () => this.changes(),
      isCurrent: () => generation === this.#batchesBegun,
    }
    return new ShardedView(source, batch)
  }

  takeChanges(): Uint8Array {
    this.#checkBetweenBatches()
    return this.#entry
  }

  async *snapshot(bytes = CHUNK_BYTES): AsyncGenerator<Uint8Array> {
    for (let from = 1, isLast = false; !isLast; ) {
      this.#checkBetweenBatches()
      const end = Math.max(1, ...this.#stats.map(({ numbersEnd }) => numbersEnd))
      const { chunk, next } = await pullChunk(this.#shards, this.#frame, { from, end, bytes })
      from = next
      isLast = next === end
      yield chunk
    }
  }

  snapshotSize(): number {
    return total(this.#stats.map(({ snapshotSize }) => snapshotSize))
  }

  async loadChunk(bytes: Uint8Array, batch: number): Promise<void> {
    this.#loader ??= new Loader(this.#shards, this.#frame, this.#portions)
    this.#loader.splitter.addChunk(bytes, batch)
    await this.#loader.relieve()
  }

  async loadChanges(bytes: Uint8Array, batch: number): Promise<void> {
    // The entry of a job's start, before any batch.
    if (bytes.length === 0) return
    this.#loader ??= new Loader(this.#shards, this.#frame, this.#portions)
    this.#loader.splitter.addEntry(bytes, batch)
    await this.#loader.relieve()
  }

  async loaded(): Promise<void> {
    const [loader, frame] = [this.#loader, this.#frame]
    if (!loader) return
    await loader.finish()
    this.#loader = undefined
    this.#reported = { count: loader.splitter.reported }
    const { ranks } = await this.#convergence.afresh()
    await this.#recomputation.run(this.#shards)
    const reviews = await this.#shards.ask(review, () => undefined)
    const names = frame.names.filter(
      (name) => this.#values.includes(name) || reviews.some(({ used }) => used.includes(name)),
    )
    if (names.length < frame.names.length) await this.#shards.change([step(keepValues, names)])
    frame.names = names
    this.isAheadOfSinks = reviews.some((each) => each.isAheadOfSinks)
    this.#scale = scaleOf(ranks)
    this.#summarize(reviews, ranks)
  }

  /** Frees the shards. */
  release(): void {
    this.#shards.release()
  }

  #begin() {
    if (!this.#batch) this.#batchesBegun++
    this.#batch ??= { late: 0, absent: 0, replaced: 0, ms: 0, supersteps: 0 }
    return this.#batch
  }

  #timeAt(clock: number | undefined): number {
    const { now, hasOwnTimes } = this.#frame.clock
    return clock === undefined || (hasOwnTimes && !this.isIdle) ? now : Math.max(now, clock)
  }

  #summarize(shards: { stats: ShardStats }[], ranks: RankStats): void {
    const stats = shards.map((shard) => shard.stats)
    this.#stats = stats
    this.summary = {
      vertices: total(stats.map(({ vertices }) => vertices)),
      edges: total(stats.map(({ edges }) => edges)),
      components: total(stats.flatMap(({ magnitudes }) => [...magnitudes])),
      largest: Math.max(...stats.map(({ largest }) => largest)),
      rankError: errorOf(ranks),
    }
  }

  #checkBetweenBatches(): void {
    if (this.#batch) throw new UsageError('BATCH_IN_PROGRESS', 'The graph cannot be read in the middle of a batch')
  }
}

const scaleOf = ({ vertices, rankSum }: RankStats) => (vertices === 0 ? 0 : vertices / rankSum)
