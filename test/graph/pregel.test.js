import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Context, Graph } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { CLUSTER } from '../support/contexts.js'
import { temporaryFolder } from '../support/files.js'
import { graphOf, ninePlaces, sixPeople, underEveryMaster, valuesOf } from './support.js'

const relax = (edge) => (edge.srcAttr + edge.attr < edge.dstAttr ? [[edge.dst, edge.srcAttr + edge.attr]] : [])

function distances(graph, source, options, send = relax) {
  const start = graph.mapVertices((id) => (id === source ? 0 : Infinity))
  return start.pregel(Infinity, (_, own, offered) => Math.min(own, offered), send, Math.min, options)
}

const pathOf = (sc, vertices) => Graph.fromEdgeTuples(sc.range(1, vertices, { numSlices: 1 }).map((id) => [id - 1, id]))

function contextFor(options) {
  const sc = new Context(options)
  onTestFinished(() => sc.stop())
  return sc
}

underEveryMaster((sc) => {
  test('shortest paths', async () => {
    expect(await valuesOf(distances(sixPeople(sc), 5))).toEqual([5, 2, 8, 4, 0, 3])
    expect(await valuesOf(distances(sixPeople(sc), 5, { maxIterations: 1 }))).toEqual([Infinity, 2, 8, Infinity, 0, 3])
    expect(await valuesOf(distances(ninePlaces(sc), 1))).toEqual([0, 5, 3, 1, 6, 10, 9, 12, Infinity])
  })

  test.each([
    ['out', ['2>3', '3>4']],
    ['in', ['1>2', '2>3']],
    ['both', ['2>3']],
    ['either', ['1>2', '2>3', '3>4']],
    [undefined, ['1>2', '2>3', '3>4']],
  ])('with activeDirection %s, the second superstep runs on %s', async (activeDirection, expected) => {
    const visited = sc.collectionAccumulator()
    const send = (edge) => {
      visited.add(`${edge.src}>${edge.dst}`)
      if (edge.src === 2)
        return [
          [2, 1],
          [3, 1],
        ]
    }
    const graph = graphOf(sc, '1>2 2>3 3>4 4>5').mapVertices(() => 0)
    const done = await graph.pregel(10, (_, own, sent) => own + sent, send, Math.max, {
      activeDirection,
      maxIterations: 2,
    })
    expect(visited.value.slice(4).sort()).toEqual(expected)
    expect(await valuesOf(done)).toEqual([10, 12, 12, 10, 10])
  })

  test('a long path costs its frontier, and leaves a short lineage and nothing stored', async () => {
    const length = sc.master === 'local' ? 1000 : 320
    const path = pathOf(sc, length)
    await (await distances(path, length - 2)).unpersist().edges.count()
    const stored = sc.driver.tracker.size
    const visits = sc.accumulator()
    const send = (edge) => {
      visits.add(1)
      return relax(edge)
    }
    const done = await distances(path, 0, {}, send)
    expect(await done.vertices.lookup(length - 1)).toEqual([length - 1])
    expect(visits.value).toBeLessThan(3 * length)
    expect(done.vertices.toDebugString().split('\n').length).toBeLessThan(2500)
    expect(sc.driver.tracker.size).toBeLessThanOrEqual(stored + 1)
  })

  test('attributes may change their type on the way, and the graph it started from stays as it was', async () => {
    const graph = graphOf(sc, '1>2 2>3 3>4', [1, 0, 0, 0]).cache()
    const update = (_, own, heard) => (heard === 0 ? own : heard)
    const send = (edge) => (edge.srcAttr && !edge.dstAttr ? [[edge.dst, edge.dst === 2 ? 2 : `${edge.srcAttr}!`]] : [])
    expect(await valuesOf(graph.pregel(0, update, send, Math.max))).toEqual([1, 2, '2!', '2!!'])
    expect(await valuesOf(graph)).toEqual([1, 0, 0, 0])
  })

  test('a signal ends a program that never would', async () => {
    const stop = new AbortController()
    let stages = 0
    const options = { signal: stop.signal, onProgress: () => ++stages > 50 && stop.abort() }
    const endless = graphOf(sc, '1>2 2>1').pregel(
      0,
      () => 0,
      (edge) => edge.sendToDst(1),
      Math.max,
      options,
    )
    await expect(endless).rejects.toMatchObject({ code: 'JOB_ABORTED' })
  })
})

/** A program in which every step shows in the result, so that one applied twice, or to the wrong state, does too. */
function churn(sc, options, beforeSending = () => {}) {
  const graph = Graph.fromEdgeTuples(
    sc.range(0, 60).map((n) => [n % 20, (n * n + 1) % 23]),
    { defaultVertexAttr: 1 },
  )
  const send = (edge) => {
    beforeSending(edge)
    if ((edge.srcAttr + edge.dstAttr) % 3 > 0) edge.sendToDst(edge.srcAttr)
  }
  const update = (id, own, sum) => (own * 7 + sum + id) % 1009
  return valuesOf(
    graph.pregel(0, update, send, (a, b) => a + b, { maxIterations: 12, checkpointInterval: 5, ...options }),
  )
}

test('tasks that fail, and partitions that are lost at any moment, change nothing', async () => {
  const sc = contextFor({ defaultParallelism: 3 })
  let [calls, moments] = [0, 0]
  const expected = await churn(sc, { onProgress: () => moments++ })
  const failNowAndThen = () => {
    if (++calls % 97 === 0) throw new Error('unlucky')
  }
  expect(await churn(sc, {}, failNowAndThen)).toEqual(expected)

  for (let moment = 10; moment < moments; moment += 7) {
    const first = sc.mark()
    let now = 0
    // Half of what is stored goes, so that old and new state meet.
    const onProgress = () => {
      if (++now !== moment) return
      for (let id = first; id < sc.mark(); id++) if ((id * 7 + moment) % 11 < 5) sc.driver.executor.release(id)
    }
    expect(await churn(sc, { onProgress }), `lost at ${moment}`).toEqual(expected)
  }
})

test('a worker that dies, and a cache with no room, change nothing', async () => {
  const expected = await churn(contextFor({}), {})
  expect(await churn(contextFor({ memory: '4kb', defaultParallelism: 2 }), {})).toEqual(expected)
  const marker = join(temporaryFolder(), 'died')
  const dieOnce = (edge) => {
    if (edge.srcAttr < 990 || existsSync(marker)) return
    writeFileSync(marker, '')
    process.exit(1)
  }
  expect(await churn(contextFor({ master: CLUSTER ?? 'local[2]' }), {}, dieOnce)).toEqual(expected)
  expect(existsSync(marker)).toBe(true)
})
