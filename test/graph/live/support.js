import { deepStrictEqual, ok, strictEqual } from 'node:assert'
import {
  ADD_EDGE,
  DeltaBlock,
  REMOVE_EDGE,
  REMOVE_EDGES,
  REMOVE_VERTEX,
  UPSERT_VERTEX,
} from '#dist/graph/live/deltas.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { compareIds, PlainGraph } from '../../support/plain-graph.js'

const OPS = {
  add: ADD_EDGE,
  remove: REMOVE_EDGE,
  removeEdges: REMOVE_EDGES,
  upsertVertex: UPSERT_VERTEX,
  removeVertex: REMOVE_VERTEX,
}

const smallBlock = new DeltaBlock()

/** Applies deltas written as for `PlainGraph`. */
export function applyTo(graph, deltas, { ownTimes = true } = {}) {
  // A block keeps its optional columns for good, and one without any takes another route.
  const block = deltas.length < 10 ? smallBlock : new DeltaBlock()
  block.clear()
  const keyOf = (id) => (id === undefined ? Number.NaN : block.keyOf(id))
  for (const { op = 'add', src, dst, id, weight, time, props, kind, kinds, srcKinds = kinds, dstKinds } of deltas) {
    const isVertex = op.endsWith('Vertex')
    const row = block.push(OPS[op], keyOf(isVertex ? id : src), keyOf(dst))
    if (id !== undefined && !isVertex) block.setEdgeId(row, keyOf(id))
    if (weight !== undefined) block.setWeight(row, weight)
    if (time !== undefined) block.setTime(row, time)
    if (props !== undefined) block.setProperties(row, props)
    if (kind ?? srcKinds ?? dstKinds) block.setKinds(row, block.kindCode({ kind, srcKinds, dstKinds }))
    block.hasOwnTimes ||= ownTimes && time !== undefined
  }
  graph.apply(block)
}

export function runBatch(graph, deltas) {
  applyTo(graph, deltas)
  return graph.finishBatch()
}

/** Runs a batch of `count` edge additions or removals between integers, without an object for each. */
export function runBulk(graph, count, edgeAt, op = ADD_EDGE) {
  const block = new DeltaBlock()
  for (let at = 0; at < count; at++) {
    const ends = edgeAt(at)
    block.push(op, ends[0], ends[1])
    if (block.count < 50_000 && at < count - 1) continue
    graph.apply(block)
    block.clear()
  }
  return graph.finishBatch()
}

/** A graph made from chunks and log entries, each given as `{ bytes, batch }`. An entry may have `pieces` before that. */
export function recover(options, { chunks, log }) {
  const graph = new LiveGraph(options, { checkpointed: true })
  for (const { bytes, batch } of chunks) graph.loadChunk(bytes, batch)
  for (const { pieces = [], bytes, batch } of log) {
    for (const piece of pieces) graph.loadPiece(piece, batch)
    graph.loadChanges(bytes, batch)
  }
  graph.loaded()
  return graph
}

/** Copies of the pieces that a graph has ready. */
export function piecesOf(graph) {
  const pieces = []
  for (let piece = graph.takePiece(); piece; piece = graph.takePiece()) pieces.push(Buffer.from(piece))
  return pieces
}

export const add = (src, dst, more) => ({ src, dst, ...more })
export const remove = (src, dst) => ({ op: 'remove', src, dst })
export const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
export const changesOf = (graph) => [...graph.changes()].flat()

export async function collect(items) {
  const all = []
  for await (const item of items) all.push(item)
  return all
}

/** A seeded source of whole numbers below a bound. */
export function randomNumbers(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1)
  return (bound) => {
    state = (state + 0x6d2b79f5) | 0
    const mixed = Math.imul(state ^ (state >>> 16), 0x45d9f3b)
    return Math.floor(((Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d) >>> 0) / 2 ** 32) * bound)
  }
}

/** An id that is packed, or only just is not. Its digits come from few symbols, so that ids often differ in one. */
export function randomId(random) {
  const pick = (choices) => choices[random(choices.length)]
  const symbols = pick(['0123456789abcdef', '0123456789ABCDEF', '0000000f', '0000000F', '01', '9', 'aA0'])
  const digits = (count) => times(count, () => pick(symbols)).join('')
  const uuid = [8, 4, 4, 4, 12].map(digits).join('-')
  const at = random(36)
  const nearUuid = uuid.slice(0, at) + pick(['', 'g', '-', '0', 'é', '00']) + uuid.slice(at + 1)
  const prefix = pick(['', '', '', '-', '0x', 'user_', 'é:', `p${random(400)}_`, 'x'.repeat(30 + random(5))])
  return prefix + pick([uuid, uuid, nearUuid, digits(6 + random(4)), digits(random(42)), digits(64), `${uuid}!`])
}

const VALUES = [
  0,
  1.5,
  -7,
  2 ** 53,
  Number.NaN,
  '',
  '7',
  'EUR',
  'é',
  true,
  null,
  [],
  [1, { a: 2 }],
  new Date(5),
  2n ** 70n,
]

/** Common keys in any order, whose values change type, with now and then a key that comes once. */
export function randomProperties(random, depth = 0) {
  const value = () => {
    const kind = random(10)
    if (kind === 0 && depth < 5) return randomProperties(random, depth + 1)
    return kind < 3 ? randomId(random) : kind < 5 ? random(1000) / 100 : VALUES[random(VALUES.length)]
  }
  const key = () => (random(20) === 0 ? `key${random(1e6)}` : ['a', 'b', '3', 'constructor', 'a.b'][random(5)])
  return Object.fromEntries(times(random(5), () => [key(), value()]))
}

const ODD_IDS = ['007', '-0', -3, 2 ** 40, 10n ** 20n, 10n ** 21n, -(10n ** 20n), -(10n ** 22n), '\u{1F30A}', '\uFFFD']
const ORDINARY_WEIGHTS = [0, 0.1, 1, 2, 3.5, 40, undefined]
const EXTREME_WEIGHTS = [0, 5e-324, 1e-300, 1e-17, 1e-6, 0.1, 1, 900, 1e9, 1e17, 1e300, Number.MAX_VALUE]

/** Random options, and an endless supply of batches with every kind of delta. */
export function randomScenario(seed, { vertices = [4, 12, 40, 150][seed % 4], batchSizes = [1, 3, 10, 40, 300] } = {}) {
  const random = randomNumbers(seed)
  const pick = (choices) => choices[random(choices.length)]
  const options = {
    simple: random(4) === 0,
    undirected: random(3) === 0,
    weighted: random(2) === 0,
    tolerance: pick([1e-3, 1e-3, 1e-2, 1e-6, 1e-9]),
    window: pick([undefined, undefined, vertices, 4 * vertices]),
  }
  const isBare = random(4) === 0
  const weights = pick([ORDINARY_WEIGHTS, EXTREME_WEIGHTS])
  const shaped = times(vertices, () => randomId(random))
  const vertex = () => {
    const number = random(3) === 0 ? random(random(vertices) + 1) : random(vertices)
    if (number % 4 === 1) return shaped[number]
    return number % 3 === 0
      ? number
      : number % 3 === 1
        ? `account-${number}`
        : (ODD_IDS[(number - 2) / 3] ?? `${number}`)
  }
  const edgeId = () => pick([random(vertices), `e${random(vertices)}`, pick(shaped)])
  const added = []
  let clock = 1000
  const delta = (removals) => {
    const kind = random(100)
    if (kind < 4)
      return { op: 'upsertVertex', id: vertex(), ...pick([{}, { props: { [pick(['a', 'b'])]: random(3) } }]) }
    if (kind < 9) return { op: 'removeVertex', id: vertex() }
    if (kind < 14) return { op: 'remove', id: edgeId() }
    if (kind < removals && added.length > 0) {
      const [{ src, dst }] = added.splice(random(added.length), 1)
      return random(5) === 0 ? remove(dst, src) : remove(src, dst)
    }
    const edge = add(vertex(), vertex())
    const weight = pick(weights)
    clock += random(3)
    if (options.window) edge.time = clock - (random(4) === 0 ? random(options.window * 1.2) : 0)
    if (!isBare && random(2) === 0) {
      if (weight !== undefined) edge.weight = weight
      if (random(3) === 0) edge.id = edgeId()
      if (random(4) === 0) edge.props = pick([{ note: 'x'.repeat(random(300)) }, randomProperties(random)])
    }
    added.push(edge)
    return edge
  }
  const nextBatch = () => {
    if (!options.window && random(30) === 0) return times(300, () => add(vertex(), vertex()))
    const removals = pick([20, 50, 60, 90])
    return times(pick(batchSizes), () => delta(removals))
  }
  return { options, random, nextBatch }
}

/** What a sink holds after folding changes. It checks that each change starts from what it has. */
export class FoldingSink {
  vertices = new Map()
  components = new Map()

  fold(changes) {
    for (const change of changes) {
      const { type, id, removed } = change
      if (type !== 'vertex' && type !== 'component') continue
      const table = type === 'vertex' ? this.vertices : this.components
      const old = table.get(id)
      if (type === 'vertex') strictEqual(change.previousComponent, old?.component)
      else strictEqual(change.previousSize, old?.size ?? 0)
      if (removed) strictEqual(change.hadKinds, old?.kinds && true)
      if (removed) ok(table.delete(id))
      else if (type === 'component') {
        ok(old?.size !== change.size || old.label !== change.label, 'a component row that changes nothing')
        table.set(id, { id, label: change.label, size: change.size })
      } else {
        strictEqual(change.previousRank, old?.rank)
        const kinds = change.kinds ?? old?.kinds ?? []
        const props = change.props ?? old?.props ?? {}
        table.set(id, { component: change.component, rank: change.rank, props, ...(kinds.length > 0 && { kinds }) })
      }
    }
    return this
  }
}

const byEnds = (a, b) => compareIds(a.src, b.src) || compareIds(a.dst, b.dst)

/** A live graph beside the plain one and a sink, compared after every batch. */
export class CheckedGraph {
  sink = new FoldingSink()

  constructor(options = {}, needs = {}) {
    this.graph = new LiveGraph(options, needs)
    this.plain = new PlainGraph(options)
    this.tolerance = options.tolerance ?? 1e-3
  }

  async batch(deltas) {
    applyTo(this.graph, deltas.slice(0, deltas.length >> 1))
    applyTo(this.graph, deltas.slice(deltas.length >> 1))
    return this.finish(deltas)
  }

  /** Ends a batch whose deltas the live graph already has. */
  async finish(deltas) {
    const { summary, late, absent, replaced } = this.graph.finishBatch()
    for (const delta of deltas) this.plain.apply(delta)
    const changes = changesOf(this.graph)
    const events = changes.filter(({ type }) => type === 'merge' || type === 'split')
    const { rankError: _, ...counts } = summary
    deepStrictEqual({ summary: counts, late, absent, replaced, events }, this.plain.finishBatch())
    this.sink.fold(changes)
    this.#checkSink(await this.checkGraph())
    return changes
  }

  /** Compares edges, components, properties and ranks, and returns the vertices. */
  async checkGraph({ componentIds = true } = {}) {
    const { graph, plain } = this
    const view = graph.view(1)
    // The sort is stable, so this also compares the order of parallel edges.
    deepStrictEqual((await collect(view.edges())).sort(byEnds), plain.edges.toSorted(byEnds))
    const vertices = await collect(view.vertices())
    strictEqual(vertices.length, plain.componentOf.size)
    const exact = plain.ranks()
    let error = 0
    for (const { id, component, label, rank } of vertices) {
      if (componentIds) strictEqual(component, plain.componentOf.get(id).id)
      strictEqual(label, plain.componentOf.get(id).label)
      ok(Math.abs(rank / exact.get(id) - 1) < 50 * this.tolerance, `rank ${rank} of ${id}, not ${exact.get(id)}`)
      error += Math.abs(rank - exact.get(id)) / vertices.length
    }
    deepStrictEqual(new Map(vertices.flatMap(({ id, kinds }) => (kinds ? [[id, kinds]] : []))), plain.kinds())
    deepStrictEqual(await view.hubs(), plain.hubs())
    for (const [id, props] of plain.upserted) deepStrictEqual(await view.propertiesOf(id), props)
    const { rankError } = graph.summary
    ok(error <= rankError && rankError <= this.tolerance, `error ${error}, bound ${rankError}`)
    const highest = vertices.toSorted((a, b) => b.rank - a.rank).slice(0, 5)
    deepStrictEqual(
      (await view.topRanks(5)).map(({ rank }) => rank),
      highest.map(({ rank }) => rank),
    )
    if (!componentIds) return vertices
    const largest = plain.components.toSorted((a, b) => b.size - a.size).slice(0, 3)
    deepStrictEqual(
      await view.largestComponents(3),
      largest.map(({ id, label, size }) => ({ id, label, size })),
    )
    for (const { id, members } of largest) deepStrictEqual(await view.members(id), members.toSorted(compareIds))
    return vertices
  }

  #checkSink(vertices) {
    const { sink, plain } = this
    strictEqual(sink.vertices.size, vertices.length)
    for (const { id, component, rank, kinds } of vertices) {
      const held = sink.vertices.get(id)
      deepStrictEqual(held.kinds, kinds)
      strictEqual(held.component, component)
      deepStrictEqual(held.props, plain.upserted.get(id) ?? {})
      ok(Math.abs(held.rank / rank - 1) <= 0.01, `a sink holds ${held.rank} for ${id}, not ${rank}`)
    }
    strictEqual(sink.components.size, plain.components.length)
    for (const { id, label, size } of plain.components) deepStrictEqual(sink.components.get(id), { id, label, size })
  }
}
