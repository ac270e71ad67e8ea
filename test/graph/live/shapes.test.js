import { ok } from 'node:assert'
import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { REMOVE_EDGE } from '#dist/graph/live/deltas.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { dataFile, dataTest } from '../../support/files.js'
import { add, CheckedGraph, changesOf, randomNumbers, remove, runBatch, runBulk, times } from './support.js'

test('a long path is cut and mended again and again', async () => {
  const random = randomNumbers(1)
  const checked = new CheckedGraph()
  await checked.batch(times(2000, (at) => add(at, at + 1)))
  for (const count of [1, 1, 2, 5, 60, 1, 100]) {
    const cuts = [1000, ...times(count - 1, () => random(2000))]
    await checked.batch(cuts.map((at) => remove(at, at + 1)))
    await checked.batch([...new Set(cuts)].map((at) => add(at, at + 1)))
  }
})

test.each([{}, { undirected: true }, { simple: true }])(
  'two hubs gain and lose edges in any order, with %o',
  async (options) => {
    const random = randomNumbers(2)
    const checked = new CheckedGraph(options)
    const spoke = () =>
      [add('out', random(1200)), add(random(1200), 'in'), add('out', 'in', { weight: random(99) })][random(3)]
    await checked.batch(times(4000, spoke))
    for (const removals of [5, 5, 5, 9, 9, 9]) {
      await checked.batch(times(1500, () => (random(10) < removals ? { ...spoke(), op: 'remove' } : spoke())))
    }
    await checked.batch([{ op: 'removeVertex', id: 'in' }])
  },
)

test('a hub loses edges by id from anywhere in its lists', async () => {
  const checked = new CheckedGraph({ weighted: true })
  const spoke = (at) => (at % 2 ? add('hub', at % 50, { id: at, weight: at }) : add(at % 50, 'hub', { id: at }))
  await checked.batch(times(1500, spoke))
  for (const from of [0, 500, 1000]) {
    const ids = times(500, (at) => ((from + at) * 617) % 1500)
    await checked.batch(ids.map((id) => (id % 5 === 0 ? spoke(id) : { op: 'remove', id })))
  }
})

test('a bridge between two giants flaps', async () => {
  const random = randomNumbers(3)
  const checked = new CheckedGraph()
  await checked.batch(times(4000, (at) => add((at % 2) * 500 + random(500), (at % 2) * 500 + random(500))))
  for (let flap = 0; flap < 4; flap++) {
    expect((await checked.batch([add(1, 501)])).at(-1).type).toBe('merge')
    expect((await checked.batch([remove(1, 501)])).at(-1).type).toBe('split')
  }
})

test('a small ring that arrives in a large graph gets its ranks at once', async () => {
  const random = randomNumbers(4)
  const checked = new CheckedGraph()
  await checked.batch(times(24_000, () => add(random(8000), random(8000))))
  const changes = await checked.batch([add('a', 'b'), add('b', 'c'), add('c', 'a')])
  expect(changes.length).toBeLessThan(20)
})

test('a graph is emptied and refilled', async () => {
  const random = randomNumbers(5)
  const checked = new CheckedGraph({ weighted: true })
  for (const step of [2000, 100, 2000]) {
    const edges = times(1000, () => add(`v${random(400)}`, `v${random(400)}`, { weight: random(5) }))
    await checked.batch(edges)
    while (edges.length > 0) await checked.batch(edges.splice(0, step).map(({ src, dst }) => remove(src, dst)))
    expect(checked.graph.summary.vertices).toBe(0)
  }
})

test('30,000 tiny batches pass through a window in the same memory and within the bound', async () => {
  const random = randomNumbers(6)
  const checked = new CheckedGraph({ window: 60, maxMemory: '256KB' })
  const vertex = (time) => `account-${(time >> 2) + random(25)}`
  const used = []
  for (let time = 1; time <= 30_000; time++) {
    const edge = add(vertex(time), vertex(time), { time: time - random(3), id: `e${time}`, props: { time } })
    runBatch(checked.graph, [edge])
    checked.plain.apply(edge)
    ok(checked.graph.summary.rankError <= 1e-3)
    // Component ids depend on every batch, so here the comparison is of labels and ranks.
    if (time % 1000 !== 0) continue
    expect(checked.graph.summary).toMatchObject(checked.plain.finishBatch().summary)
    await checked.checkGraph({ componentIds: false })
    used.push(checked.graph.view(1).parts.store.memory.used)
  }
  // Less than a byte for every four batches.
  expect(used.at(-1) - used[9]).toBeLessThan(5000)
})

test('a hub loses half a million edges in random order', async () => {
  const graph = new LiveGraph({ tolerance: 0.1 }, { changes: false })
  const size = 2 ** 19
  runBulk(graph, size, (at) => [-1, at])
  const scrambled = (at) => [-1, Math.imul(at, 0x9e3779b1) & (size - 1)]
  expect(runBulk(graph, 50_000, scrambled, REMOVE_EDGE).summary).toMatchObject({
    largest: size - 49_999,
    components: 1,
  })
  expect(runBulk(graph, size - 1, scrambled, REMOVE_EDGE)).toMatchObject({ absent: 50_000, summary: { vertices: 2 } })
})

test('a giant loses its smallest vertex 20,000 times', async () => {
  const graph = new LiveGraph()
  runBulk(graph, 300_000, (at) => [at, 1e6 + (at % 100)])
  runBulk(graph, 100, (at) => [1e6 + at, 2e6])
  for (let id = 0; id < 20_000; id++) runBatch(graph, [{ op: 'removeVertex', id }])
  expect(changesOf(graph).at(-1)).toMatchObject({ label: '20000', size: 280_101 })
})

test('a graph holds more than 2^24 vertices and edges', async () => {
  const graph = new LiveGraph({ tolerance: 0.5 }, { changes: false })
  const size = 2 ** 24 + 10
  expect(runBulk(graph, size, (at) => [at + 1, at >> 10]).summary).toMatchObject({
    vertices: size + 1,
    edges: size,
    components: 1,
  })
  expect(await graph.view(1).path(size, 0)).toEqual([String(size), '16384', '15', '0'])
})

dataTest('the first 20,000 of CollegeMsg through a 7-day window match a recomputation after every batch', async () => {
  const lines = gunzipSync(readFileSync(dataFile('snap/CollegeMsg.txt.gz')))
    .toString()
    .trim()
    .split('\n')
  const edges = lines
    .map((line) => line.split(' '))
    .map(([src, dst, seconds]) => add(src, dst, { time: seconds * 1000 }))
  const checked = new CheckedGraph({ window: 7 * 86_400_000 })
  for (let at = 0; at < 20_000; at += 500) await checked.batch(edges.slice(at, at + 500))
  expect(checked.graph.summary.edges).toBeGreaterThan(0)
})
