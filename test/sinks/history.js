import { isDeepStrictEqual } from 'node:util'
import { emptyTables, vertexRow } from '../support/sink-tables.js'

const quiet = { debug() {}, info() {}, warn() {}, error() {} }

/** What the engine hands to a sink's `open`. */
export function sinkContext(overrides) {
  return {
    job: 'test',
    runId: 'run-1',
    epoch: 1,
    content: 'graph',
    logger: quiet,
    signal: new AbortController().signal,
    status: () => ({ state: 'running', batchInterval: 1000 }),
    ...overrides,
  }
}

export function summaryOf(batch, figures) {
  const ms = { total: 3, apply: 1, components: 0.5, ranks: 1.5, sinks: 0, checkpoint: 0 }
  return { batch, records: 10, rejected: 0, ...figures, ms, time: 1_800_000_000_000 + 1000 * batch }
}

/** Yields `records` a few at a time, and throws after `failAfter` of them, as a crash would cut them off. */
export async function* inChunks(records, { size = 500, failAfter } = {}) {
  const given = records.slice(0, failAfter)
  for (let at = 0; at < given.length; at += size) yield given.slice(at, at + size)
  if (failAfter !== undefined) throw new Error('cut off')
}

/**
 * The batches that lead through the given states of a graph, worked out by comparing each with the one before. A state
 * is an array of `{ id, component, rank?, props?, values? }`.
 */
export class History {
  #states

  constructor(states) {
    this.#states = [[], ...states].map(tablesOf)
  }

  get length() {
    return this.#states.length - 1
  }

  /** The vertices and components that a sink must hold after a batch. */
  after(number) {
    const { vertices, components } = this.#states[number]
    return { vertices, components }
  }

  events(number) {
    return eventsBetween(this.#states[number - 1], this.#states[number])
  }

  summary(number) {
    const { vertices, components } = this.#states[number]
    const largest = [...components.values()].reduce((most, { size }) => Math.max(most, size), 0)
    const figures = { vertices: vertices.size, edges: vertices.size - components.size, components: components.size }
    return summaryOf(number, { ...figures, largest, rankError: 0.0005 })
  }

  batch(number, { rebuild = false, ...chunks } = {}) {
    const [before, after] = [this.#states[rebuild ? 0 : number - 1], this.#states[number]]
    const changes = [...vertexChanges(before, after), ...componentChanges(before, after), ...this.events(number)]
    return { number, rebuild, records: inChunks(changes, chunks), graph: viewOf(after, number, this.summary(number)) }
  }

  /** Writes and commits the batches from `first` to `last`. */
  async play(sink, first, last = first, options = {}) {
    for (let number = first; number <= last; number++) {
      await sink.write(this.batch(number, options))
      await sink.commit(this.summary(number))
    }
  }
}

function tablesOf(state) {
  const { vertices, components } = emptyTables()
  for (const { id, component, rank = 1, props, values } of state) {
    vertices.set(id, vertexRow(component, rank, props, values))
    const { label = id, size = 0 } = components.get(component) ?? {}
    components.set(component, { label: [id, label].sort()[0], size: size + 1 })
  }
  return { vertices, components }
}

function* vertexChanges(before, after) {
  for (const [id, was] of before.vertices) {
    if (!after.vertices.has(id)) yield { type: 'vertex', id, previousComponent: was.component, removed: true }
  }
  for (const [id, now] of after.vertices) {
    const was = before.vertices.get(id)
    if (isDeepStrictEqual(was, now)) continue
    const change = { type: 'vertex', id, component: now.component, rank: now.rank }
    if (was) Object.assign(change, { previousComponent: was.component, previousRank: was.rank })
    if (!isDeepStrictEqual(was?.props, now.props)) change.props = now.props ?? {}
    if (!isDeepStrictEqual(was?.values, now.values)) {
      const dropped = Object.keys(was?.values ?? {}).map((name) => [name, null])
      change.values = { ...Object.fromEntries(dropped), ...now.values }
    }
    yield change
  }
}

function* componentChanges(before, after) {
  for (const [id, { size }] of before.components) {
    if (!after.components.has(id)) yield { type: 'component', id, previousSize: size, removed: true }
  }
  for (const [id, now] of after.components) {
    const was = before.components.get(id)
    if (!isDeepStrictEqual(was, now)) yield { type: 'component', id, ...now, previousSize: was?.size ?? 0 }
  }
}

function eventsBetween(before, after) {
  const spread = (one, other, type, field) => {
    const parts = new Map()
    for (const [id, { component }] of one.vertices) {
      const part = other.vertices.get(id)?.component
      if (part !== undefined) parts.set(component, (parts.get(component) ?? new Set()).add(part))
    }
    const several = [...parts].filter(([, ids]) => ids.size > 1)
    return several.map(([id, ids]) => ({
      type,
      component: { id, ...one.components.get(id) },
      [field]: [...ids].map((part) => ({ id: part, ...other.components.get(part) })),
    }))
  }
  return [...spread(after, before, 'merge', 'from'), ...spread(before, after, 'split', 'into')]
}

function viewOf({ vertices, components }, batch, summary) {
  const members = new Map([...components.keys()].map((id) => [id, []]))
  for (const [id, { component }] of vertices) members.get(component).push(id)
  const valueNames = [...new Set([...vertices.values()].flatMap(({ values = {} }) => Object.keys(values)))]
  const ranked = () =>
    [...vertices].map(([id, { component, rank }]) => ({ id, component, label: components.get(component).label, rank }))
  return {
    batch,
    summary,
    keeps: { components: true, ranks: true, values: valueNames },
    vertex: async (id) => ({ id, ...vertices.get(id) }),
    propertiesOf: async (id) => vertices.get(id).props,
    componentOf: async (id) => ({ id: vertices.get(id).component, ...components.get(vertices.get(id).component) }),
    members: async (id) => members.get(id),
    topRanks: async (limit) =>
      ranked()
        .sort((a, b) => b.rank - a.rank)
        .slice(0, limit),
  }
}

/** Gives whole numbers below a bound. */
export function seededRandom(seed) {
  let bits = seed
  return (below) => {
    bits = (Math.imul(bits, 1664525) + 1013904223) >>> 0
    return Math.floor((bits / 2 ** 32) * below)
  }
}

const AWKWARD_IDS = ['', ' ', '007', '__proto__', 'a"b\\c', 'line\nbreak', '\u0000', '名前😀', '<b>', '{x}*', '1e400']

/** A seeded history in which vertices come, go, move and change. Component ids are never reused. */
export function randomHistory(seed, { batches = 8, vertices = 40 } = {}) {
  const random = seededRandom(seed)
  const ids = [...AWKWARD_IDS, ...Array.from({ length: vertices }, (_, i) => `v${i}`)]
  const state = new Map()
  let nextComponent = 1
  const nextState = () => {
    const homes = [...new Set([...state.values()].map(({ component }) => component)), nextComponent++, nextComponent++]
    const placed = (id) => ({ ...state.get(id), id, component: homes[random(homes.length)] })
    const edits = [
      (id) => state.delete(id),
      (id) => state.set(id, placed(id)),
      (id) => state.set(id, { ...(state.get(id) ?? placed(id)), rank: 0.15 + random(1e6) / 7e4 }),
      (id) => state.set(id, { ...placed(id), props: random(3) ? { name: id, tags: [random(9)] } : undefined }),
      (id) => state.set(id, { ...placed(id), values: random(2) ? { degree: random(9) } : { near: { to: id } } }),
    ]
    for (const id of ids) edits[random(2 * edits.length)]?.(id)
    return [...state.values()]
  }
  return new History(Array.from({ length: batches }, nextState))
}
