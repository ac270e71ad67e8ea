import { deepStrictEqual } from 'node:assert'
import { Context } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { ShardedGraph } from '#dist/graph/live/sharded/sharded-graph.js'
import { allOf, load } from './sharded/support.js'
import {
  add,
  applyTo,
  CheckedGraph,
  changesOf,
  collect,
  piecesOf,
  randomId,
  randomNumbers,
  randomProperties,
  recover,
  times,
} from './support.js'

const SEEDS = Number(process.env.TIDEGRAPH_TEST_SEEDS ?? 12)

/** Blocks that a bulk load can take, and a few that make it link what it has. Vertices and ids come and go. */
function backlog(seed) {
  const random = randomNumbers(seed)
  const options = { undirected: seed % 3 === 0, weighted: seed % 2 === 0, window: [60, 400, 400, undefined][seed % 4] }
  const names = times(4000, () => randomId(random))
  let clock = 1000
  const vertex = () => (random(8) === 0 ? random(3) : names[((clock >> 1) + random(20)) % names.length])
  const edgeId = () => (clock + random(300)) * 7 + (random(2) ? '' : 'abcdef12')
  const delta = (needsLists) => {
    const kind = random(100)
    if (kind < 3) return { op: 'upsertVertex', id: vertex(), props: { seen: random(3) } }
    if (kind < (options.window ? 10 : 50)) return { op: 'remove', id: edgeId() }
    if (needsLists && kind > 90) return { op: 'remove', src: vertex(), dst: random(3) }
    if (needsLists && kind > 70) return { op: 'removeVertex', id: vertex() }
    const time = ++clock - (random(4) === 0 ? random(450) : 0) + (random(9) === 0 ? 0.5 : 0)
    const edge = add(vertex(), vertex(), { time, weight: random(500) / (random(2) ? 100 : 7) })
    if (random(4) > 0) edge.id = edgeId()
    if (random(2) === 0) edge.props = randomProperties(random)
    return edge
  }
  const nextBlock = () => {
    const needsLists = random(6) === 0
    return times(random(350), () => delta(needsLists))
  }
  return { options, random, nextBlock }
}

/** Runs batches with savepoints and snapshots, and crashes in them. Returns the checkpoint. */
async function runWithCrashes({ options, random, nextBlock }, checked, batches) {
  let stored = { chunks: [], log: [] }
  for (let batch = 1; batch <= batches; batch++) {
    const blocks = times(1 + random(8), nextBlock)
    let pieces = []
    let saved = { blocks: 0, pieces: 0 }
    for (let at = 0; at < blocks.length; ) {
      applyTo(checked.graph, blocks[at++])
      const isSavepoint = random(2) === 0
      if (isSavepoint) checked.graph.savepoint()
      pieces.push(...piecesOf(checked.graph))
      if (isSavepoint) saved = { blocks: at, pieces: pieces.length }
      if (random(5) > 0) continue
      checked.graph = recover(options, stored)
      ;[at, pieces] = [saved.blocks, pieces.slice(0, saved.pieces)]
      for (const piece of pieces) checked.graph.resumePiece(piece)
    }
    const changes = await checked.finish(blocks.flat())
    pieces.push(...piecesOf(checked.graph))
    stored.log.push({ pieces, bytes: Buffer.from(checked.graph.takeChanges()), batch })
    deepStrictEqual(changesOf(recover(options, stored)), changes)
    if (batch !== 2) continue
    stored = { chunks: [...checked.graph.snapshot(2000)].map((bytes) => ({ bytes, batch })), log: stored.log.slice(-1) }
  }
  return stored
}

test.each(times(SEEDS, (seed) => seed))('bulk loads match a recomputation through crashes, seed %i', async (seed) => {
  const scenario = backlog(seed)
  const checked = new CheckedGraph(scenario.options, { checkpointed: true })
  checked.graph = recover(scenario.options, await runWithCrashes(scenario, checked, 4))
  await checked.checkGraph()
})

test('shards load the log of a bulk load', async () => {
  const scenario = backlog(1)
  const checked = new CheckedGraph(scenario.options, { checkpointed: true })
  const { chunks, log } = await runWithCrashes(scenario, checked, 4)
  const context = new Context({ master: 'local' })
  onTestFinished(() => context.stop())
  const joined = log.map(({ pieces, bytes, batch }) => ({ bytes: Buffer.concat([...pieces, bytes]), batch }))
  const sharded = await load(new ShardedGraph(context, scenario.options, { shards: 3 }), { chunks, log: joined })
  const edgesOf = async (graph) =>
    (await collect(graph.view(4).edges())).sort((a, b) =>
      `${a.src} ${a.dst}` < `${b.src} ${b.dst}` ? -1 : Number(a.src !== b.src || a.dst !== b.dst),
    )
  expect(await edgesOf(sharded)).toEqual(await edgesOf(checked.graph))
  expect((await allOf(sharded.changes())).length).toBe(changesOf(checked.graph).length)
})

test('a backlog of 100 windows takes the memory of one, and logs only what is left', () => {
  const graph = new LiveGraph({ window: 1000, maxMemory: '3MB' }, { checkpointed: true })
  const edgeAt = (time) => add(`from-${time}`, `to-${time}`, { time, id: `e${time}`, props: { note: `n${time}` } })
  for (let from = 0; from < 100_000; from += 2000)
    applyTo(
      graph,
      times(2000, (at) => edgeAt(from + at)),
    )
  expect(graph.finishBatch().summary).toMatchObject({ edges: 1000, vertices: 2000 })
  expect(graph.takeChanges().length).toBeLessThan(4 * graph.snapshotSize())
})

test('an entry of many pieces loads a piece at a time, and an unfinished batch must end at a savepoint', async () => {
  const options = { degrees: true }
  const graph = new LiveGraph(options, { checkpointed: true })
  const edgeAt = (at) => add(`${'v'.repeat(40)}${at}`, at, { props: { kind: `k${at % 5}`, note: 'x'.repeat(30) + at } })
  applyTo(graph, times(12_000, edgeAt))
  graph.savepoint()
  const saved = piecesOf(graph)
  graph.finishBatch()
  const pieces = [...saved, ...piecesOf(graph)]
  expect(saved.length).toBeGreaterThan(2)
  expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(600_000)
  const loaded = recover(options, { chunks: [], log: [{ pieces, bytes: graph.takeChanges(), batch: 1 }] })
  deepStrictEqual(changesOf(loaded), changesOf(graph))
  deepStrictEqual(await collect(loaded.view(1).edges()), await collect(graph.view(1).edges()))

  const [whole, cut] = [saved, saved.slice(0, -1)].map((some) => {
    const resumed = new LiveGraph(options, { checkpointed: true })
    for (const piece of some) resumed.resumePiece(piece)
    return resumed
  })
  expect(whole.finishBatch().summary.edges).toBe(12_000)
  expect(() => cut.finishBatch()).toThrow('do not end at a savepoint')
})
