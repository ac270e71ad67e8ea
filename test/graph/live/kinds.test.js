import { deepStrictEqual, ok, strictEqual } from 'node:assert'
import { expect, test } from 'vitest'
import { compareIds } from '../../support/plain-graph.js'
import {
  applyTo,
  CheckedGraph,
  changesOf,
  collect,
  FoldingSink,
  piecesOf,
  randomNumbers,
  recover,
  times,
} from './support.js'

const SEEDS = Number(process.env.TIDEGRAPH_TEST_SEEDS ?? 32)
const KINDS = ['PAID', 'USES', 'HOLDS']
const VERTEX_KINDS = ['User', 'Device', 'Card']

/** Options and blocks of deltas with kinds. Large blocks seldom need the lists, so that they are loaded in bulk. */
function scenario(seed) {
  const random = randomNumbers(seed)
  const pick = (choices) => choices[random(choices.length)]
  const vertices = [6, 25, 90, 300][seed % 4]
  const windows = [vertices, 3 * vertices, 8 * vertices]
  const isTimed = random(4) > 0
  const rule = () => ({
    window: isTimed ? pick([...windows, undefined, Number.POSITIVE_INFINITY]) : undefined,
    simple: pick([true, false, undefined]),
  })
  const fixed = {
    undirected: random(3) === 0,
    weighted: random(2) === 0,
    simple: random(4) === 0,
    window: isTimed ? pick([...windows, undefined]) : undefined,
    edgeKinds: { PAID: rule(), USES: rule() },
    expireVertices: vertices < 100 && random(3) === 0,
    tolerance: pick([1e-3, 1e-6]),
  }
  const someKinds = () => pick([undefined, ['USES'], ['PAID'], ['HOLDS', 'USES']])
  const nextOptions = () => ({
    ...fixed,
    componentKinds: someKinds(),
    rankKinds: someKinds(),
    hubDegree: pick([undefined, 1, 2, 3, 5]),
    distances: { near: { where: 'flagged', kinds: someKinds(), direction: pick(['in', 'out', 'either']) } },
  })
  const vertex = () => `v${random(3) === 0 ? random(random(vertices) + 1) : random(vertices)}`
  const edgeId = () => `${pick(['', 'a:', 'b:'])}${random(vertices)}`
  const endKinds = () => pick([undefined, ['User'], ['User'], [pick(VERTEX_KINDS)], ['Card', 'Device']])
  const added = []
  let clock = 1000
  const delta = (needsLists) => {
    const choice = random(100)
    if (choice < 8)
      return { op: 'upsertVertex', id: vertex(), kinds: endKinds(), props: { flagged: pick([true, 'true', false, 1]) } }
    if (choice < 14) return { op: 'remove', id: edgeId() }
    if (needsLists && choice < 17) return { op: 'removeVertex', id: vertex() }
    if (needsLists && choice < 18)
      return {
        op: 'removeEdges',
        props: pick([
          { prefix: 'a:', except: [] },
          { prefix: '', except: ['a:', 'b:'] },
        ]),
      }
    if (needsLists && choice < 45 && added.length > 0) {
      const { src, dst, kind } = added.at(-1 - random(Math.min(added.length, vertices)))
      return { op: 'remove', src, dst, kind: pick([kind, kind, undefined, pick(KINDS)]) }
    }
    const { src, dst } = random(4) === 0 && added.length > 0 ? pick(added.slice(-20)) : { src: vertex(), dst: vertex() }
    const edge = { src, dst }
    if (isTimed) edge.time = ++clock - (random(5) === 0 ? random(2 * vertices) : 0)
    added.push(edge)
    if (needsLists && random(5) === 0) return edge
    if (random(3) === 0) edge.id = edgeId()
    if (random(2) === 0) edge.weight = random(5)
    if (random(8) > 0) edge.kind = pick(KINDS)
    return Object.assign(edge, { srcKinds: endKinds() ?? (edge.kind ? undefined : ['User']), dstKinds: endKinds() })
  }
  const nextBlocks = () => {
    const isLarge = random(7) === 0
    return times(isLarge ? 4 : 1 + random(2), () => {
      const needsLists = !isLarge || random(5) === 0
      return times(isLarge ? random(300) : pick([1, 3, 12]), () => delta(needsLists))
    })
  }
  return { random, pick, vertex, someKinds, nextOptions, nextBlocks }
}

/** The steps that a search may take, as `{ from, to }`. */
function stepsOf(plain, undirected, { direction, kinds }) {
  return plain.edges
    .filter(({ kind }) => kinds?.includes(kind) ?? true)
    .flatMap(({ src, dst }) => [
      ...(undirected || direction !== 'in' ? [{ from: src, to: dst }] : []),
      ...(undirected || direction !== 'out' ? [{ from: dst, to: src }] : []),
    ])
}

function hopsFrom(sources, steps, passes = () => true) {
  const hops = new Map(sources.map((id) => [id, 0]))
  const byStart = new Map()
  for (const { from, to } of steps) byStart.set(from, [...(byStart.get(from) ?? []), to])
  for (const [id, count] of hops) {
    if (count > 0 && !passes(id)) continue
    for (const to of byStart.get(id) ?? []) if (!hops.has(to)) hops.set(to, count + 1)
  }
  return hops
}

async function checkValues({ graph, plain }, options, heldValues) {
  const flagged = [...plain.upserted].filter(([, { flagged }]) => String(flagged) === 'true').map(([id]) => id)
  const hops = hopsFrom(flagged, stepsOf(plain, options.undirected, options.distances.near))
  const hubs = new Set(plain.hubs().map(({ id }) => id))
  for (const { id, values } of await collect(graph.view(1).vertices())) {
    const expected = { ...(hubs.has(id) && { hub: true }), ...(hops.has(id) && { near: hops.get(id) }) }
    deepStrictEqual(values, expected)
    deepStrictEqual(heldValues.get(id) ?? {}, expected)
  }
}

async function checkQuestions({ graph, plain }, options, { pick, vertex, someKinds }) {
  const view = graph.view(1)
  const [from, to] = [vertex(), vertex()]
  // A kind that has not come yet would be warned of.
  const known = (kinds, seen) => (kinds?.every((kind) => seen.includes(kind)) ? kinds : undefined)
  const filters = {
    direction: pick(['in', 'out', 'either']),
    kinds: known(someKinds(), view.kinds.edges),
    vertexKinds: known(pick([undefined, ['User'], ['Card', 'Device']]), view.kinds.vertices),
  }
  const kinds = plain.kinds()
  const isOfKind = (id) => filters.vertexKinds?.some((kind) => kinds.get(id)?.includes(kind)) ?? true
  const steps = stepsOf(plain, options.undirected, filters)
  const near = steps.filter((step) => step.from === from && isOfKind(step.to)).map((step) => step.to)
  deepStrictEqual(await view.neighbors(from, filters), [...new Set(near)].sort(compareIds))
  const otherEnds = (await view.edgesOf(from, filters)).map(({ src, dst }) => (src === from ? dst : src))
  deepStrictEqual(
    otherEnds.filter((id) => id !== from),
    near.filter((id) => id !== from).sort(compareIds),
  )

  const avoidHubs = options.hubDegree !== undefined && pick([true, false])
  const hubs = avoidHubs ? plain.hubs().map(({ id }) => id) : []
  const passes = (id) => isOfKind(id) && !hubs.includes(id)
  const path = await view.path(from, to, { ...filters, avoidHubs })
  strictEqual(
    path && path.length - 1,
    plain.componentOf.has(from) ? hopsFrom([from], steps, passes).get(to) : undefined,
  )
  if (!path) return
  deepStrictEqual([path[0], path.at(-1)], [from, to])
  ok(path.slice(1, -1).every(passes))
  ok(path.slice(1).every((id, at) => steps.some((step) => step.from === path[at] && step.to === id)))
}

function foldValues(held, changes) {
  for (const { type, id, removed, values } of changes) {
    if (type !== 'vertex') continue
    const entries = removed ? [] : Object.entries({ ...held.get(id), ...values })
    held.set(id, Object.fromEntries(entries.filter(([, value]) => value !== null)))
  }
}

test.each(times(SEEDS, (seed) => seed))(
  'kinds and hubs match a recomputation through restarts, seed %i',
  async (seed) => {
    const made = scenario(seed)
    const { random, nextOptions, nextBlocks } = made
    let options = nextOptions()
    const checked = new CheckedGraph(options, { checkpointed: true })
    const heldValues = new Map()
    let whole = { chunks: [], log: [] }
    let partial
    const restart = () => {
      if (random(2) === 0) options = nextOptions()
      checked.graph = recover(options, whole)
      checked.plain.restart(options)
      partial = undefined
    }
    for (let batch = 1; batch <= 24; batch++) {
      const blocks = nextBlocks()
      const pieces = []
      for (const block of blocks) {
        applyTo(checked.graph, block)
        if (random(3) > 0) continue
        checked.graph.savepoint()
        pieces.push(...piecesOf(checked.graph))
        if (random(3) > 0) continue
        restart()
        for (const piece of pieces) checked.graph.resumePiece(piece)
      }
      const changes = await checked.finish(blocks.flat())
      foldValues(heldValues, changes)
      await checkValues(checked, options, heldValues)
      await checkQuestions(checked, options, made)
      strictEqual(checked.graph.isAheadOfSinks, false)
      pieces.push(...piecesOf(checked.graph))
      const entry = { pieces, bytes: Buffer.from(checked.graph.takeChanges()), batch }
      whole.log.push(entry)
      partial?.log.push(entry)

      if (random(5) === 0) {
        restart()
        // Whatever the options are now, sinks can be given the last batch again.
        deepStrictEqual(changesOf(checked.graph), changes)
        expect(new FoldingSink().fold([...checked.graph.contents()].flat())).toEqual(checked.sink)
      }
      if (!partial && random(3) === 0) {
        partial = {
          chunks: [],
          log: [entry],
          source: checked.graph.snapshot(30 + random(checked.graph.snapshotSize() / 3)),
        }
      }
      for (let pulls = random(5); partial && pulls > 0; pulls--) {
        const { done, value } = partial.source.next()
        if (done) [whole, partial] = [partial, undefined]
        else partial.chunks.push({ bytes: value, batch })
      }
    }
  },
)
