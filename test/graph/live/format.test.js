import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { add, changesOf, collect, recover, remove, runBatch, runBulk } from './support.js'

/** A snapshot of a graph after one batch. */
function saved(options, deltas = [add(1, 2, { time: 1000 }), add(2, 3, { time: 9000, weight: -1 })]) {
  const graph = new LiveGraph(options, { checkpointed: true })
  runBatch(graph, deltas)
  return { chunks: [...graph.snapshot(40)].map((bytes) => ({ bytes, batch: 1 })), log: [] }
}

test('a checkpoint stored in version 1 still loads', async () => {
  const fixture = JSON.parse(readFileSync(new URL('../../fixtures/live-graph-v1.json', import.meta.url), 'utf8'))
  const pieces = (list) => list.map(({ base64, batch }) => ({ bytes: Buffer.from(base64, 'base64'), batch }))
  const graph = recover({ window: '1h' }, { chunks: pieces(fixture.chunks), log: pieces(fixture.log) })
  expect(changesOf(graph)).toEqual(fixture.changes)
  expect(await collect(graph.view(3).edges())).toEqual([
    { src: 'ada', dst: '7', id: 'e2', weight: 2.5, time: 2000, props: { kind: 'card' } },
    { src: '7', dst: '100000000000000000000', time: 3000 },
  ])
  expect(await graph.view(3).propertiesOf('ada')).toEqual({ name: 'Ada' })
  runBatch(graph, [add('new', 'newer', { time: 5000 })])
  expect(await graph.view(4).componentOf('new')).toEqual({ id: 3, label: 'new', size: 2 })
})

test('a checkpoint stored in version 3 still loads, and its unfinished batch goes on', async () => {
  const fixture = JSON.parse(readFileSync(new URL('../../fixtures/live-graph-v3.json', import.meta.url), 'utf8'))
  const bytesOf = (base64) => Buffer.from(base64, 'base64')
  const parts = (list) =>
    list.map(({ pieces = [], base64, batch }) => ({ pieces: pieces.map(bytesOf), bytes: bytesOf(base64), batch }))
  const graph = recover({ window: '1h' }, { chunks: parts(fixture.chunks), log: parts(fixture.log) })
  const edges = async () => (await collect(graph.view(2).edges())).sort((a, b) => a.time - b.time)
  expect(changesOf(graph)).toEqual(fixture.changes)
  expect(JSON.stringify(await edges())).toBe(JSON.stringify(fixture.edges))
  for (const piece of fixture.unfinished) graph.resumePiece(bytesOf(piece))
  expect(graph.finishBatch()).toMatchObject({ late: 1, absent: 1 })
  expect((await edges()).slice(fixture.edges.length - 1)).toEqual([{ src: 'cy', dst: 'ada', time: 9000 }])
  expect(await graph.view(3).propertiesOf('cy')).toEqual({ name: 'Cy' })
})

test('a newer format is refused by its version', () => {
  const checkpoint = saved({})
  checkpoint.chunks[0].bytes[0] = 5
  expect(() => recover({}, checkpoint)).toThrow('format version 5')
})

test('a missing or truncated chunk is named as damage', () => {
  const { chunks } = saved({})
  const truncated = { ...chunks[0], bytes: chunks[0].bytes.subarray(0, 20) }
  for (const broken of [chunks.slice(1), chunks.slice(0, -1), [truncated]]) {
    expect(() => recover({}, { chunks: broken, log: [] })).toThrow(
      expect.objectContaining({ code: 'CHECKPOINT_CORRUPT' }),
    )
  }
})

test.each([
  [{ window: '1m' }, { window: '1h' }, /window was 1m.*1h/],
  [{ window: '1m' }, {}, /window was 1m.*no window/],
  [{}, { simple: true }, /simple off/],
  [{ undirected: true }, {}, /undirected on/],
  [{}, { weighted: true }, /negative weights/],
])('going from %o to %o is explained', (before, after, reason) => {
  expect(() => recover(after, saved(before))).toThrow(
    expect.objectContaining({ name: 'CheckpointError', message: expect.stringMatching(reason) }),
  )
})

test('a window cannot be put on edges that have no time', () => {
  expect(() => recover({ window: '1h' }, saved({}, [add(1, 2)]))).toThrow('edges that have no time')
})

test('a shorter window and another tolerance resume', () => {
  const graph = recover({ window: '5s', tolerance: 1e-8 }, saved({ window: '1m' }))
  expect(graph.summary.edges).toBe(2)
  expect(graph.summary.rankError).toBeLessThanOrEqual(1e-8)
  expect(graph.expiresBy(0)).toBe(true)
  expect(graph.finishBatch().summary.edges).toBe(1)
})

test('a log entry costs what its batch changed, and a snapshot comes in chunks of about 128 KB', () => {
  const graph = new LiveGraph({}, { checkpointed: true })
  runBulk(graph, 200_000, (at) => [at % 50_000, (at * 7919 + (at >> 10)) % 50_000])
  runBatch(graph, [add(5, 6), remove(0, 0)])
  expect(graph.takeChanges().length).toBeLessThan(1000)
  const sizes = [...graph.snapshot()].map(({ length }) => length)
  expect(Math.max(...sizes)).toBeLessThan(2 ** 17 + 100)
  expect(sizes.reduce((sum, size) => sum + size) / graph.snapshotSize()).toBeCloseTo(1, 1)
})
