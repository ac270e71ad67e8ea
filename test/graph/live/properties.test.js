import { expect, test } from 'vitest'
import { CheckedGraph, FoldingSink, randomScenario, times } from './support.js'

const SEEDS = Number(process.env.TIDEGRAPH_TEST_SEEDS ?? 80)

test.each(times(SEEDS, (seed) => seed))('every kind of delta matches a recomputation, seed %i', async (seed) => {
  const { options, nextBatch } = randomScenario(seed)
  const checked = new CheckedGraph(options)
  for (let batch = 0; batch < 40; batch++) await checked.batch(nextBatch())
  expect(new FoldingSink().fold([...checked.graph.contents()].flat())).toEqual(checked.sink)
})
