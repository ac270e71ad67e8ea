import { expect, test } from 'vitest'
import { failureOf, temporaryContext } from '../../../support/contexts.js'
import { add, randomNumbers, remove, times } from '../support.js'
import { route, Twins } from './support.js'

test.each([2, 16])('a long path over %i shards is joined, cut and mended in few supersteps', async (shards) => {
  const twins = new Twins(temporaryContext(), { ranks: false }, shards)
  const random = randomNumbers(shards)
  const ids = times(4000, (at) => 4000 * random(1000) + at)
  const links = times(ids.length - 1, (at) => add(ids[at], ids[at + 1]))
  for (const [deltas, components] of [
    [links, 1],
    [[remove(ids[1500], ids[1501])], 2],
    [[add(ids[0], ids.at(-1))], 1],
  ]) {
    const { summary, supersteps } = await twins.batch(deltas)
    expect(summary.components).toBe(components)
    expect(supersteps).toBeLessThan(25)
  }
})

test('a batch shuffles what it touches, not the graph', async () => {
  const twins = new Twins(temporaryContext(), {}, 2)
  const pairs = await twins.batch(times(5000, (at) => add(2 * at, 2 * at + 1)))
  for (let batch = 0; batch < 2; batch++) await twins.batch([add(`a${batch}`, `b${batch}`)])
  const { shuffled } = await twins.batch([add(0, 3), remove(8, 9)])
  expect(shuffled).toBeLessThan(pairs.shuffled / 10)
})

test('a window follows the clock until records carry times, and knows when it has to move', async () => {
  const twins = new Twins(temporaryContext(), { window: 100 })
  const stamped = { ownTimes: false }
  await twins.batch([add(1, 2, { time: 1050 }), add(3, 4, { time: 1000 }), add(5, 6, { time: 1020 })], stamped)
  for (const clock of [1099, 1100]) expect(twins.graph.expiresBy(clock)).toBe(clock === 1100)
  expect((await twins.batch([], { clock: 1120 })).summary.edges).toBe(1)
  await twins.restart(2)
  for (const clock of [1149, 1150]) expect(twins.graph.expiresBy(clock)).toBe(clock === 1150)
  await twins.batch([add(7, 8, { time: 1121 })])
  expect(twins.graph.expiresBy(9999)).toBe(false)
})

test('a late edge does not displace the one that has its id in another shard', async () => {
  const twins = new Twins(temporaryContext(), { window: 100 }, 4)
  await twins.batch(times(8, (id) => add(id, 'hub', { id, time: 1090 })))
  const late = times(8, (id) => add(100 + id, 'hub', { id, time: 1000 }))
  // The time that makes them late is in the stretch before theirs.
  const result = await twins.batch([...times(8, () => add('a', 'b', { time: 1100 })), ...late], { splits: 2 })
  expect(result).toMatchObject({ late: 8, summary: { edges: 16 } })
})

test('a graph that empties fills again, with the bound kept at the tightest tolerance', async () => {
  const twins = new Twins(temporaryContext(), { tolerance: 1e-9 })
  const star = times(2000, (at) => add(at + 1, 0))
  await twins.batch([...star, add('x', 'y')])
  await twins.batch([{ op: 'removeVertex', id: 0 }])
  expect((await twins.batch([remove('x', 'y')])).summary).toMatchObject({ vertices: 0, components: 0, rankError: 0 })
  await twins.batch([add(1, 2), add(2, 1)])
})

test('maxMemory limits each shard, and its error is not taken for a loss', async () => {
  const context = temporaryContext({ master: 'local[2]' })
  const { graph } = new Twins(context, { maxMemory: '100KB' })
  const flood = times(20_000, (at) => add(at, at + 1))
  expect(await failureOf(route(context, graph, flood))).toMatchObject({ name: 'LimitError', code: 'GRAPH_TOO_LARGE' })
})

test.each([
  [{ undirected: true }, 'undirected off'],
  [{ weighted: true }, 'negative weights'],
  [{ window: 1000 }, 'edges that have no time'],
])('a restart with %o is refused', async (options, reason) => {
  const twins = new Twins(temporaryContext())
  await twins.batch([add(1, 2, { weight: -1 })])
  twins.options = options
  expect(await failureOf(twins.restart())).toMatchObject({
    code: 'INCOMPATIBLE_GRAPH',
    message: expect.stringContaining(reason),
  })
})
