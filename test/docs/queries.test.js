import { expect, test } from 'vitest'
import { blocksOf, pages } from '../support/docs.js'
import { manualJob } from '../support/streams.js'

const blocksIn = (page) => blocksOf(page).flatMap(({ language, code }) => (language === 'cypher' ? code : []))

/** A cycle of large sums, and ten payments just under a limit. */
const PAYMENTS = [
  ...['a b', 'b c', 'c a'].map((ends) => [...ends.split(' '), 9000]),
  ...Array.from({ length: 10 }, (_, n) => [`payer${n}`, 'mule', 950]),
].map(([src, dst, amount], n) => ({ id: `p${n}`, src, dst, amount, channel: 'transfer', time: 1.7e12 + n }))

async function answersTo(texts) {
  const { ssc, stream, tick } = manualJob({ context: undefined })
  const graph = stream.toGraph({ weightField: 'amount' }).foreachBatch(() => {})
  await ssc.start()
  await tick(...PAYMENTS)
  return graph.read((view) => Promise.all(texts.map((text) => view.query(text))))
}

test('the queries that open their page find what it says', async () => {
  expect(await answersTo(blocksIn('docs/queries.md').slice(0, 2))).toEqual([
    [{ payments: ['p0', 'p1', 'p2'] }],
    [{ account: 'mule', payers: 10, total: 9500 }],
  ])
})

test.each(pages.filter((page) => blocksIn(page).length > 0))('the queries of %s run', async (page) => {
  await expect(answersTo(blocksIn(page))).resolves.toHaveLength(blocksIn(page).length)
})
