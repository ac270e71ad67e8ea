// A checkpoint as the first release wrote it: a snapshot, a log after it that ends in an uncommitted batch, and a
// received record that no batch has taken. Every later release must resume from it, so it is never made again.
import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { manualJob, memorySink } from '../support/streams.js'

export const VERSION_1 = fileURLToPath(new URL('../fixtures/checkpoint-v1', import.meta.url))

const at = (minute) => Date.UTC(2025, 0, 1, 0, minute)

async function edgesOf(view) {
  const edges = []
  for await (const edge of view.edges()) edges.push(edge)
  return edges.sort((a, b) => a.time - b.time)
}

export async function expectVersion1ToResume(checkpoint) {
  const { ssc, stream, tick, summaries } = manualJob({ checkpoint })
  const graph = stream.toGraph({ window: '1h', weighted: true }).writeTo(memorySink())
  await ssc.start()
  expect(summaries).toMatchObject([{ batch: 3, records: 2, vertices: 6, edges: 4, components: 2 }])
  await graph.read(async (view) => {
    expect(await edgesOf(view)).toEqual([
      { src: 'ada', dst: 'bo', id: 'e1', weight: 3, time: at(0), props: { kind: 'card', tags: ['x'] } },
      { src: 'ada', dst: 'çé', weight: 1, time: at(1) },
      { src: '7', dst: '18446744073709551617', id: '42', weight: 0.5, time: at(20) },
      { src: '007', dst: '7', weight: 2, time: at(30) },
    ])
    expect(await view.propertiesOf('ada')).toEqual({ name: 'Ada', age: 36 })
    expect(await view.componentOf('007')).toEqual({ id: 1, label: '7', size: 3 })
    expect(await view.componentOf('bo')).toEqual({ id: 2, label: 'ada', size: 3 })
    // Unscaled, ada has 1, and bo has 1 plus 0.85 of its three quarters of her weight.
    expect((await view.rankOf('bo')) / (await view.rankOf('ada'))).toBeCloseTo(1.6375, 1)
  })

  // The waiting record joins bo to dee. Then an edge goes by its id, and the window passes the two oldest.
  await tick({ op: 'remove', id: '42', src: 7, dst: 18446744073709551617n }, { src: 'p', dst: 'q', time: at(62) })
  await graph.read(async (view) => {
    expect((await edgesOf(view)).map(({ src, dst }) => `${src} ${dst}`)).toEqual(['007 7', 'bo dee', 'p q'])
    // Id 3 belonged to a component that is gone, and is not given out again.
    expect((await view.componentOf('p')).id).toBeGreaterThan(3)
  })
}
