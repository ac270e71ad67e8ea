import { deepStrictEqual, ok } from 'node:assert'
import { expect, test } from 'vitest'
import { CLUSTER, temporaryContext } from '../../../support/contexts.js'
import { changesOf, collect, FoldingSink, randomScenario, recover, times } from '../support.js'
import { allOf, injectFaults, Twins } from './support.js'

const SEEDS = Number(process.env.TIDEGRAPH_TEST_SEEDS ?? 8)
const seeds = (count) => times(Math.ceil(count), (seed) => seed)

/** The tightest tolerance takes a hundred rounds a batch, so few seeds get it. */
function scenarioOf(seed) {
  const scenario = randomScenario(seed)
  if (seed % 8 !== 0) scenario.options.tolerance = Math.max(scenario.options.tolerance, 1e-3)
  return scenario
}

test.each(seeds(SEEDS))('every kind of delta gives what one machine gives, through restarts, seed %i', async (seed) => {
  const { options, nextBatch, random } = scenarioOf(seed)
  const twins = new Twins(temporaryContext(), { ...options, degrees: seed % 3 === 0 }, 1 + random(5))
  for (let batch = 0; batch < 20; batch++) {
    await twins.batch(nextBatch(), { splits: 1 + random(3) })
    for (const { id, rank } of await collect(twins.graph.view(1).vertices())) {
      ok(Math.abs(twins.sink.vertices.get(id).rank / rank - 1) <= 0.01, `sinks are behind on the rank of ${id}`)
    }
    if (random(5) > 0) continue
    const single = recover(twins.options, twins.checkpoint)
    deepStrictEqual(changesOf(single), twins.changes)
    await twins.check(single)
    await twins.restart(1 + random(5))
    deepStrictEqual(await allOf(twins.graph.changes()), twins.changes)
    await twins.check()
  }
  expect(new FoldingSink().fold(await allOf(twins.graph.contents()))).toEqual(twins.sink)
})

test.each(seeds(SEEDS / 3))('a checkpoint of one machine resumes in shards, seed %i', async (seed) => {
  const { options, nextBatch, random } = scenarioOf(seed + 1001)
  const twins = new Twins(temporaryContext(), options, 2 + random(3))
  const { single, checkpoint } = twins
  let chunks
  for (let isWhole = false; !isWhole || twins.batches < 12; ) {
    twins.runAlone(nextBatch())
    if (chunks) checkpoint.log.push({ bytes: Buffer.from(single.takeChanges()), batch: twins.batches })
    if (twins.batches < 5) continue
    chunks ??= single.snapshot(Math.max(60, single.snapshotSize() / 4))
    const { done, value } = chunks.next()
    if (done) isWhole = true
    else checkpoint.chunks.push({ bytes: value, batch: twins.batches })
  }
  await twins.restart()
  deepStrictEqual(await allOf(twins.graph.changes()), changesOf(single))
  await twins.check()
  // Its log goes on from the snapshot of one machine.
  await twins.batch(nextBatch())
  await twins.check(recover(options, checkpoint))
  for (let batch = 0; batch < 5; batch++) await twins.batch(nextBatch())
})

test.each([
  ['local', SEEDS / 4],
  [CLUSTER ?? 'local[2]', SEEDS / 12],
])(
  'under %s, failed tasks apply nothing twice, and lost shards are loaded again',
  { timeout: 600_000 },
  async (master, count) => {
    const context = temporaryContext({ master })
    let [choose, losses] = [undefined, 0]
    injectFaults(context, () => choose())
    for (const seed of seeds(count)) {
      const { options, nextBatch, random } = scenarioOf(8 * seed + 2001)
      const twins = new Twins(context, options)
      choose = () => {
        const kind = random(150) === 0 ? 'lost' : ['before', 'after'][random(12)]
        return kind && { kind, shard: random(3) }
      }
      for (let batch = 0; batch < 10; batch++) await twins.batch(nextBatch())
      losses += twins.losses
    }
    expect(losses).toBeGreaterThan(0)
  },
)
