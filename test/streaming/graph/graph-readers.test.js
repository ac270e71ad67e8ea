import { expect, test } from 'vitest'
import { sorted, underEachMaster } from '../../support/queued.js'
import { collectBatches, manualJob } from '../../support/streams.js'

underEachMaster((context) => {
  test('a graph gives its changed vertices, merges and splits as streams', async () => {
    const { ssc, stream, tick } = manualJob({ context })
    const graph = stream.toGraph()
    const moved = graph.changedVertices().filter(({ component, previousComponent }) => component !== previousComponent)
    const ids = collectBatches(moved.map(({ id, removed }) => (removed ? `-${id}` : id)))
    const merges = collectBatches(graph.merges().map(({ from }) => from.map(({ label }) => label).sort()))
    const splits = collectBatches(graph.splits().countByWindow('2s'))
    await ssc.start()
    await tick('a b', 'c d')
    await tick('b c')
    await tick('- b c')
    await tick('- c d')
    await tick()
    expect(ids.map(sorted)).toEqual([['a', 'b', 'c', 'd'], ['c', 'd'], ['c', 'd'], ['-c', '-d'], []])
    expect(merges).toEqual([[], [['a', 'c']], [], [], []])
    expect(splits.flat()).toEqual([0, 0, 1, 1, 0])
  })

  test('records are enriched from the graph of their own batch', async () => {
    const { ssc, stream, tick, summaries } = manualJob({ context, onBadRecord: 'skip' })
    const graph = stream.filter(({ src }) => src).toGraph({ tolerance: 1e-7 })
    const enriched = collectBatches(graph.enrich(stream, ({ about }) => about.id))
    await ssc.start()
    const records = [{ src: 1, dst: 2, about: { id: 3 } }, { src: 2, dst: 3, about: { id: 'nobody' } }, { about: {} }]
    await tick(...records, { about: null })
    const vertex = { id: '3', component: 1, label: '1', rank: expect.closeTo(1.423237, 5) }
    expect(enriched).toEqual([
      [
        [records[0], vertex],
        [records[1], undefined],
        [records[2], undefined],
      ],
    ])
    expect(summaries[0].rejected).toBe(1)
  })

  test('graphs feed one another, and jobs run side by side', async () => {
    const jobs = [manualJob({ context }), manualJob({ context })]
    const groups = jobs.map(({ stream }) => {
      const merged = stream.toGraph({ name: 'accounts' }).merges()
      const history = merged
        .map(({ from }) => ({ src: from[0].label, dst: from[1].label }))
        .toGraph({ name: 'history' })
      return collectBatches(history.changedVertices().map(({ id }) => id))
    })
    await Promise.all(jobs.map(({ ssc }) => ssc.start()))
    await Promise.all([jobs[0].tick('a b', 'c d'), jobs[1].tick('1 2', '3 4')])
    await Promise.all([jobs[0].tick('b d'), jobs[1].tick('2 4')])
    expect(groups.map((batches) => sorted(batches[1]))).toEqual([
      ['a', 'c'],
      ['1', '3'],
    ])
  })
})
