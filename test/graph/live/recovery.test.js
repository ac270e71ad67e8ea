import { deepStrictEqual } from 'node:assert'
import { expect, test } from 'vitest'
import { CheckedGraph, changesOf, FoldingSink, randomScenario, recover, times } from './support.js'

const SEEDS = Number(process.env.TIDEGRAPH_TEST_SEEDS ?? 60)

test.each(times(SEEDS, (seed) => seed))('a recovered graph goes on as an undisturbed one, seed %i', async (seed) => {
  const { options, random, nextBatch } = randomScenario(seed + 10_000)
  const checked = new CheckedGraph(options, { checkpointed: true })
  let whole = { chunks: [], log: [] }
  let partial
  for (let batch = 1; batch <= 40; batch++) {
    const changes = await checked.batch(nextBatch())
    const entry = { bytes: Buffer.from(checked.graph.takeChanges()), batch }
    whole.log.push(entry)
    partial?.log.push(entry)

    if (!partial && random(3) === 0) {
      partial = { chunks: [], log: [], source: checked.graph.snapshot(30 + random(checked.graph.snapshotSize() / 4)) }
    }
    for (let pulls = random(4); partial && pulls > 0; pulls--) {
      const { done, value } = partial.source.next()
      if (done) [whole, partial] = [partial, undefined]
      else partial.chunks.push({ bytes: value, batch })
    }

    if (random(4) > 0) continue
    const recovered = recover(options, whole)
    if (whole.log.length > 0) deepStrictEqual(changesOf(recovered), changes)
    expect(new FoldingSink().fold([...recovered.contents()].flat())).toEqual(checked.sink)
    if (partial && random(2) === 0) continue
    partial = undefined
    checked.graph = recovered
    await checked.checkGraph()
  }
})
