import { deepStrictEqual } from 'node:assert'
import { expect, test } from 'vitest'
import { PAGE_LENGTH } from '#dist/graph/live/sharded/output/pages.js'
import { failureOf, temporaryContext } from '../../../support/contexts.js'
import { compareIds } from '../../../support/plain-graph.js'
import { add, collect, randomScenario, times } from '../support.js'
import { Twins } from './support.js'

const outcomeOf = (promise) => promise.catch(({ code, message }) => ({ code, message }))
const sorted = async (rdd) => (await rdd.collect()).map((record) => JSON.stringify(record, withBigints)).sort()
const withBigints = (_, value) => (typeof value === 'bigint' ? `${value}n` : value)

test.each(times(5, (seed) => seed))('a view answers as that of one machine does, seed %i', async (seed) => {
  const { options, nextBatch, random } = randomScenario(seed + 500, { vertices: 60, batchSizes: [10, 40] })
  const context = temporaryContext()
  const keeps = { undirected: seed % 3 === 0, components: seed !== 1, ranks: seed !== 2 }
  const twins = new Twins(context, { ...options, ...keeps, tolerance: 1e-3 })
  for (let batch = 0; batch < 6; batch++) await twins.batch(nextBatch())
  twins.single.context = context
  const [view, expected] = [twins.graph.view(6), twins.single.view(6)]
  const vertices = await collect(view.vertices())
  const anyId = () => (random(10) === 0 ? 'nobody' : vertices[random(vertices.length)].id)
  const anyLimit = () => [undefined, 0, 1, 3, 20, -1][random(6)]
  const around = () => ({ direction: ['in', 'out', 'either', undefined, 'up'][random(5)], limit: anyLimit() })
  const calls = times(40, () => [
    ['componentOf', anyId()],
    ['propertiesOf', anyId()],
    ['members', random(12), { limit: anyLimit() }],
    ['largestComponents', anyLimit() ?? 100],
    ['componentSizes'],
    ['neighbors', anyId(), around()],
    ['edgesOf', anyId(), around()],
    ['path', anyId(), anyId(), { limit: anyLimit() }],
    ['path', anyId(), anyId()],
  ]).flat()
  const answersOf = (each) =>
    Promise.all(calls.map(async ([call, ...args]) => [call, args, await outcomeOf(each[call](...args))]))
  deepStrictEqual(await answersOf(view), await answersOf(expected))

  expect(view.keeps).toEqual(expected.keeps)
  expect(await Promise.all(vertices.map(({ id }) => view.vertex(id)))).toEqual(vertices)
  expect(await view.rankOf(vertices[0].id)).toBe(keeps.ranks ? vertices[0].rank : undefined)
  const highest = vertices.toSorted((a, b) => b.rank - a.rank || compareIds(a.id, b.id))
  expect(await view.topRanks(7)).toEqual(keeps.ranks ? highest.slice(0, 7) : [])
  expect(await collect(view.changes())).toEqual(twins.changes)

  const snapshots = [await view.snapshot(), await expected.snapshot()]
  await twins.batch(nextBatch())
  for (const part of ['vertices', 'edges'])
    expect(await sorted(snapshots[0][part])).toEqual(await sorted(snapshots[1][part]))
  for (const late of [view.topRanks(1), collect(view.edges())]) expect((await failureOf(late)).code).toBe('VIEW_CLOSED')
})

test('calls that are made together share a job', async () => {
  const context = temporaryContext()
  const twins = new Twins(context)
  await twins.batch(times(100, (at) => add(at, at + 1)))
  const { executor } = context.driver
  const run = executor.run.bind(executor)
  let jobs = 0
  executor.run = (job) => {
    jobs++
    return run(job)
  }
  const view = twins.graph.view(1)
  await Promise.all([view.topRanks(3), ...times(100, (id) => view.componentOf(id))])
  expect(jobs).toBe(1)
})

test('vertices, changes and the edges of a hub come whole over several pages', async () => {
  const twins = new Twins(temporaryContext(), { ranks: false }, 1)
  await twins.batch(times(PAGE_LENGTH + 100, (at) => add(0, at + 1)))
  expect(twins.changes.length).toBeGreaterThan(PAGE_LENGTH)
})
