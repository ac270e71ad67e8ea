import { expect, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { add, applyTo, changesOf, collect, remove, runBatch, runBulk, times } from './support.js'

function graphOf(deltas, options) {
  const graph = new LiveGraph(options)
  runBatch(graph, deltas)
  return graph
}

const edgesOf = (graph) => collect(graph.view(1).edges())
const eventsOf = (graph) => changesOf(graph).filter(({ type }) => type === 'merge' || type === 'split')

test('the path 1, 2, 3 has the ranks that GraphX converges to', async () => {
  const view = graphOf([add(1, 2), add(2, 3)], { tolerance: 1e-8 }).view(1)
  expect((await view.topRanks(3)).map(({ rank }) => rank.toFixed(6))).toEqual(['1.423237', '1.023513', '0.553250'])
})

test('canonical decimal text is its integer, and integers sort before strings by code point', async () => {
  const ids = [
    '-100000000000000000000',
    '-5',
    '7',
    '10',
    '9007199254740993',
    '100000000000000000000',
    '-0',
    '007',
    '\uFFFD',
    '\u{1F30A}',
  ]
  const view = graphOf([...ids.toReversed().map((id) => add(7, id)), add(7n, 10)]).view(1)
  expect(await view.members(1)).toEqual(ids)
})

test('a removal takes the edge with its id, or else the oldest of the pair', async () => {
  const graph = graphOf([1, 2, 3].map((weight) => add('a', 'b', { weight, id: `e${weight}` })))
  const { absent } = runBatch(graph, [
    { op: 'remove', id: 'e2' },
    { ...remove('a', 'b'), id: 'e2' },
    remove('b', 'a'),
    remove('a', 'b'),
  ])
  expect(absent).toBe(2)
  expect(await edgesOf(graph)).toEqual([{ src: 'a', dst: 'b', id: 'e3', weight: 3 }])
})

test('an edge with a known id moves, and an upserted vertex outlives its edges', async () => {
  const graph = graphOf([add('a', 'b', { id: 1 }), { op: 'upsertVertex', id: 'a', props: { name: 'Ada' } }])
  runBatch(graph, [add('c', 'd', { id: '1' }), { op: 'upsertVertex', id: 'a', props: { age: 36 } }])
  expect(graph.summary).toMatchObject({ vertices: 3, edges: 1, components: 2 })
  expect(await graph.view(2).propertiesOf('a')).toEqual({ name: 'Ada', age: 36 })
  expect(await graph.view(2).vertex('b')).toBeUndefined()
})

test('properties come back as they went in', async () => {
  const props = { when: new Date(5), big: 2n ** 80n, nested: { list: [1.5, null, 'é'] }, bytes: Buffer.of(1, 2) }
  expect(await edgesOf(graphOf([add(1, 2, { props })]))).toEqual([{ src: '1', dst: '2', props }])
})

test('properties that cannot be stored are refused', () => {
  const props = {}
  props.itself = props
  expect(() => graphOf([add(1, 2, { props })])).toThrow(expect.objectContaining({ code: 'BAD_PROPERTIES' }))
})

test('an edge is live while its time is above now less the window', () => {
  const graph = graphOf([add(1, 2, { time: 0 }), add(2, 3, { time: 1 }), add(3, 4, { time: 1000 })], { window: '1s' })
  expect(graph.summary.edges).toBe(2)
  expect(runBatch(graph, [add(8, 9, { time: 0 })])).toMatchObject({ late: 1, summary: { vertices: 3 } })
  expect(graph.expiresBy(1e9)).toBe(false)
  expect(graph.finishBatch(1e9).summary.edges).toBe(2)
})

test('the window follows the clock when records have no times of their own', () => {
  const graph = new LiveGraph({ window: 1000 })
  applyTo(graph, [add(1, 2, { time: 5000 })], { ownTimes: false })
  graph.finishBatch(5000)
  expect([graph.expiresBy(5999), graph.expiresBy(6000)]).toEqual([false, true])
  expect(graph.finishBatch().summary.edges).toBe(1)
  expect(graph.finishBatch(6000).summary).toEqual({ vertices: 0, edges: 0, components: 0, largest: 0, rankError: 0 })
})

test('the larger side keeps its id through a merge and a split, and no id is used twice', () => {
  const graph = graphOf([add(1, 2), add(3, 4), add(4, 5)])
  const [pair, trio, whole] = [
    { id: 1, label: '1', size: 2 },
    { id: 2, label: '3', size: 3 },
    { id: 2, label: '1', size: 5 },
  ]
  runBatch(graph, [add(2, 3)])
  expect(eventsOf(graph)).toEqual([{ type: 'merge', component: whole, from: [trio, pair] }])
  runBatch(graph, [remove(2, 3)])
  expect(eventsOf(graph)).toEqual([{ type: 'split', component: whole, into: [trio, { ...pair, id: 3 }] }])
})

test('what is undone within a batch is no change', () => {
  const graph = graphOf([add(1, 2), add(3, 4)])
  runBatch(graph, [add(2, 3), add(5, 6), remove(1, 2), remove(2, 3), remove(5, 6), add(1, 2)])
  expect(changesOf(graph)).toEqual([])
})

test('a new vertex that had properties only within its batch is reported without any', () => {
  const graph = graphOf([{ op: 'upsertVertex', id: 1, props: { a: 1 } }, { op: 'removeVertex', id: 1 }, add(1, 1)])
  expect(changesOf(graph)[0]).toStrictEqual({ type: 'vertex', id: '1', component: 1, rank: 1 })
})

test('a new smallest vertex rewrites one component row, not its members', () => {
  const graph = graphOf(times(5000, (at) => add(at + 1, ((at + 1) % 5000) + 1)))
  runBatch(graph, [add(0, 1)])
  const changes = changesOf(graph)
  expect(changes.length).toBeLessThan(40)
  expect(changes.at(-1)).toEqual({ type: 'component', id: 1, label: '0', size: 5001, previousSize: 5000 })
})

test.each([{ tolerance: 0 }, { tolerance: 1 }, { tolerance: Number.NaN }, { window: '7 days' }, { maxMemory: 'lots' }])(
  'the option %o is refused by name',
  (options) => expect(() => new LiveGraph(options)).toThrow(Object.keys(options)[0]),
)

test('a graph that outgrows maxMemory is refused, and cannot be saved half-changed', () => {
  const graph = new LiveGraph({ maxMemory: '4MB' }, { checkpointed: true })
  runBulk(graph, 1000, (at) => [at, at + 1])
  expect(() => runBulk(graph, 1e6, (at) => [at, at + 1])).toThrow(
    expect.objectContaining({ name: 'LimitError', message: expect.stringMatching(/4 MB.*maxMemory/) }),
  )
  expect(() => graph.takeChanges()).toThrow('middle of a batch')
})
