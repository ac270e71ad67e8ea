import { Context, Graph } from 'tidegraph'
import { afterAll, describe, expect } from 'vitest'
import { compareIds } from '#dist/graph/ids.js'
import { MASTERS } from '../support/contexts.js'

/** Declares the same tests for one thread and one partition, and for two workers and three partitions. */
export function underEveryMaster(declare) {
  for (const master of MASTERS) {
    describe(master, () => {
      const sc = new Context({ master, defaultParallelism: master === 'local' ? 1 : 3 })
      afterAll(() => sc.stop())
      declare(sc)
    })
  }
}

/** A graph from text such as `1>2 2>3:7`, and the attributes of vertices 1, 2 and so on. */
export function graphOf(sc, text, attrs = []) {
  const edges = text.split(' ').map((edge) => {
    const [src, dst, attr = 1] = edge.split(/[>:]/)
    return { src, dst, attr: Number.isNaN(Number(attr)) ? attr : Number(attr) }
  })
  return Graph.from(sc.parallelize(attrs.map((attr, i) => [i + 1, attr])), sc.parallelize(edges))
}

export const sixPeople = (sc) =>
  graphOf(sc, '2>1:7 2>4:2 3>2:4 3>6:6 4>1:1 5>2:2 5>3:8 5>6:3', [28, 27, 65, 42, 55, 50])

export const ninePlaces = (sc) =>
  graphOf(sc, '1>2:6 1>3:3 1>4:1 3>2:2 3>4:2 2>5:1 5>4:6 5>6:4 6>5:10 5>7:3 5>8:6 4>6:10 6>7:2 7>8:4 9>5:2 9>8:3')

/** The `[id, value]` pairs of a graph, of a promised one or of an RDD, in order of id. */
export async function pairsOf(source) {
  const settled = await source
  return (await (settled.vertices ?? settled).collect()).sort((a, b) => compareIds(a[0], b[0]))
}

export const valuesOf = async (source) => (await pairsOf(source)).map(([, value]) => value)

export const tableOf = async (source) => Object.fromEntries(await pairsOf(source))

/** Edges in the text of `graphOf`, sorted. */
export async function edgesOf(source) {
  const edges = await (source.edges ?? source).collect()
  return edges
    .map(({ src, dst, attr }) => `${src}>${dst}:${attr}`)
    .sort()
    .join(' ')
}

export function expectClose(actual, expected, digits = 5) {
  expect(actual).toEqual(expected.map((value) => expect.closeTo(value, digits)))
}
