import { deepStrictEqual, ok } from 'node:assert'
import { isLostState } from '#dist/core/failures.js'
import { ancestry } from '#dist/core/plan/node.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { DeltaRouter } from '#dist/graph/live/sharded/deltas/router.js'
import { ShardedGraph } from '#dist/graph/live/sharded/sharded-graph.js'
import { compareIds, PlainGraph } from '../../../support/plain-graph.js'
import { applyTo, changesOf, collect, FoldingSink } from '../support.js'

/** Small enough that loading takes several jobs of each kind. */
const PORTIONS = { staged: 4000, sent: 100 }

export const allOf = async (parts) => (await collect(parts)).flat()

/** Applies deltas written as for `PlainGraph`, as if this many tasks had each read a stretch of them. */
export async function route(context, graph, deltas, { splits = 2, ownTimes } = {}) {
  const messages = Array.from({ length: splits }, (_, at) => {
    const router = new DeltaRouter(graph.routing)
    const [from, to] = [at, at + 1].map((cut) => Math.floor((cut * deltas.length) / splits))
    applyTo({ apply: (block) => router.add(block) }, deltas.slice(from, to), { ownTimes })
    return router.finish().map((routed) => ({ deltas: routed, isLast: false }))
  })
  await graph.apply(context.parallelize(messages, { numSlices: splits }))
}

/** Loads chunks and log entries, each given as `{ bytes, batch }`. */
export async function load(graph, { chunks, log }) {
  for (const { bytes, batch } of chunks) await graph.loadChunk(bytes, batch)
  for (const { bytes, batch } of log) await graph.loadChanges(bytes, batch)
  await graph.loaded()
  return graph
}

/**
 * Has the tasks of shards meet the trouble that `choose` picks for each stage: `{ kind, shard }`, or nothing. A task
 * fails once `before` or `after` its work, or finds its shard `lost`.
 */
export function injectFaults({ driver: { executor } }, choose) {
  const run = executor.run.bind(executor)
  executor.run = (job) => {
    for (const { definition } of ancestry(job.node, (node) => (node.storage ? [] : node.parents))) {
      const fault = definition.pinned && choose()
      if (!fault) continue
      const { kernel, args } = definition.compute
      definition.compute = {
        args,
        kernel(input, args) {
          const kind = input.partition === fault.shard && input.task.attempt === 1 ? fault.kind : undefined
          if (kind === 'before') throw new Error('An injected failure')
          if (kind === 'lost') input.task.environment.localState.set(args.group, input.partition, undefined)
          const result = kernel(input, args)
          if (kind === 'after') throw new Error('An injected failure')
          return result
        },
      }
    }
    return run(job)
  }
}

const byEnds = (a, b) => compareIds(a.src, b.src) || compareIds(a.dst, b.dst)
const byId = (a, b) => compareIds(a.id, b.id)
const withoutRank = ({ rank: _, ...rest }) => rest

/** What a batch's changes say besides ranks, which may differ within their bound. */
function exactPartOf(changes) {
  const isExact = ({ component, previousComponent, props, values }) =>
    component !== previousComponent || props || values
  const vertices = changes.filter((change) => change.type === 'vertex' && isExact(change))
  return [
    ...vertices.map(({ rank: _, previousRank: __, ...rest }) => rest).sort(byId),
    ...changes.filter(({ type }) => type !== 'vertex'),
  ]
}

/**
 * A partitioned graph beside the graph of one machine and the plain one, compared after every batch. It keeps a
 * checkpoint, whose snapshots are spread over batches, and goes back to it when a shard is lost.
 */
export class Twins {
  sink = new FoldingSink()
  batches = 0
  losses = 0
  checkpoint = { chunks: [], log: [] }
  #partial

  constructor(context, options = {}, shards = 3) {
    Object.assign(this, { context, options, shards })
    this.single = new LiveGraph(options, { checkpointed: true })
    this.plain = new PlainGraph(options)
    this.graph = this.#empty()
  }

  /** Runs `work` until no shard is lost under it. */
  async surviving(work) {
    for (let isLost = false; ; isLost = true) {
      try {
        if (isLost) await this.restart()
        return await work()
      } catch (error) {
        if (!isLostState(error)) throw error
        this.losses++
      }
    }
  }

  async restart(shards = this.shards) {
    this.shards = shards
    this.#partial = undefined
    this.graph.release()
    this.graph = this.#empty()
    await load(this.graph, this.checkpoint)
  }

  /** Runs a batch without the partitioned graph, which then has to load what one machine stored. */
  runAlone(deltas) {
    this.#runOthers(deltas)
    this.sink.fold(changesOf(this.single))
  }

  async batch(deltas, { clock, ...reading } = {}) {
    const expected = this.#runOthers(deltas, clock, reading)
    const result = await this.surviving(async () => {
      await route(this.context, this.graph, deltas, reading)
      return this.graph.finishBatch(clock)
    })
    const counts = ({ summary, late, absent }) => ({ ...summary, rankError: 0, late, absent })
    deepStrictEqual(counts(result), counts(expected))
    const entry = { bytes: Buffer.from(this.graph.takeChanges()), batch: this.batches }
    for (const checkpoint of [this.checkpoint, this.#partial]) checkpoint?.log.push(entry)

    this.changes = await this.surviving(() => allOf(this.graph.changes()))
    if (this.options.components !== false)
      deepStrictEqual(exactPartOf(this.changes), exactPartOf(changesOf(this.single)))
    if (this.options.components !== false && this.options.ranks !== false) this.sink.fold(this.changes)
    await this.surviving(() => this.check())
    await this.surviving(() => this.#pullChunk())
    return result
  }

  /** Compares the whole of a graph with that of one machine, and its ranks with exact ones. */
  async check(graph = this.graph) {
    const [view, expected] = [graph, this.single].map((each) => each.view(this.batches))
    // The sort is stable, so this also compares the order of parallel edges.
    deepStrictEqual((await collect(view.edges())).sort(byEnds), (await collect(expected.edges())).sort(byEnds))
    const vertices = (await collect(view.vertices())).sort(byId)
    deepStrictEqual(vertices.map(withoutRank), (await collect(expected.vertices())).sort(byId).map(withoutRank))
    deepStrictEqual({ ...graph.summary, rankError: 0 }, { ...this.single.summary, rankError: 0 })
    if (this.options.ranks === false) return
    const { tolerance = 1e-3 } = this.options
    const exact = this.plain.ranks()
    let error = 0
    for (const { id, rank } of vertices) {
      ok(Math.abs(rank / exact.get(id) - 1) < 50 * tolerance, `rank ${rank} of ${id}, not ${exact.get(id)}`)
      error += Math.abs(rank - exact.get(id)) / vertices.length
    }
    const { rankError } = graph.summary
    ok(error <= rankError && rankError <= tolerance, `error ${error}, bound ${rankError}`)
  }

  #runOthers(deltas, clock, reading) {
    this.batches++
    for (const delta of deltas) this.plain.apply(delta)
    this.plain.finishBatch(clock)
    applyTo(this.single, deltas, reading)
    return this.single.finishBatch(clock)
  }

  async #pullChunk() {
    this.#partial ??= { chunks: [], log: [], source: this.graph.snapshot(Math.ceil(this.graph.snapshotSize() / 8)) }
    const { done, value } = await this.#partial.source.next()
    if (done) [this.checkpoint, this.#partial] = [this.#partial, undefined]
    else this.#partial.chunks.push({ bytes: value, batch: this.batches })
  }

  #empty() {
    return new ShardedGraph(this.context, this.options, { shards: this.shards, portions: PORTIONS })
  }
}
