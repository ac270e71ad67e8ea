// The live graph's definition, written for plainness: it recomputes everything after every batch.

const isInteger = (id) => /^(0|-?[1-9]\d*)$/.test(id)

/** Integers by value, before strings by code point. */
export function compareIds(a, b) {
  if (a === b) return 0
  const [aIsInteger, bIsInteger] = [isInteger(a), isInteger(b)]
  if (aIsInteger !== bIsInteger) return aIsInteger ? -1 : 1
  if (aIsInteger) return Math.sign(Number(a) - Number(b) || Number(BigInt(a) - BigInt(b)))
  return Buffer.compare(Buffer.from(a), Buffer.from(b))
}

const byLabel = (a, b) => compareIds(a.label, b.label)
const withoutMembers = ({ id, label, size }) => ({ id, label, size })

/**
 * Takes deltas as the JSON records have them: `{ op?, src, dst, id?, weight?, time?, props? }`, times in milliseconds.
 * An edge may have `kind`, `srcKinds` and `dstKinds`, and an upsert `kinds`.
 */
export class PlainGraph {
  /** Oldest first. Expired ones may linger until `finishBatch`. */
  edges = []
  /** The upserted vertices, with their properties. */
  upserted = new Map()
  /** The kinds that upserts have given. */
  #stated = new Map()
  /** By edge: the kinds that it gives, as pairs of a vertex and a kind. */
  #given = new WeakMap()
  /** `{ id, label, size, members }`, as of the last `finishBatch`. */
  components = []
  /** Each vertex's entry in `components`. */
  componentOf = new Map()
  now = Number.NEGATIVE_INFINITY
  #options
  /** No edge has an earlier time. */
  #earliest = Number.POSITIVE_INFINITY
  #nextId = 1
  #late = 0
  #absent = 0
  #replaced = 0

  /** The options of `toGraph`, with `window` in milliseconds. */
  constructor(options = {}) {
    this.restart(options)
  }

  restart(options) {
    this.#options = { ...options, window: options.window ?? Number.POSITIVE_INFINITY }
  }

  apply({ op = 'add', ...delta }) {
    for (const key of ['src', 'dst', 'id']) if (delta[key] !== undefined) delta[key] = String(delta[key])
    if (delta.time > this.now) this.now = delta.time
    if (this.#options.expireVertices) this.#expiringVertices(() => this.#expire())
    this.#expiringVertices(() => {
      if (op === 'add') this.#add(delta)
      else if (op === 'upsertVertex') this.#upsert(delta)
      else if (op === 'removeEdges') this.#removeSelected(delta.props)
      else if (!(op === 'remove' ? this.#remove(delta) : this.#removeVertex(delta.id))) this.#absent++
    })
  }

  /** By vertex, for those that have any. */
  kinds() {
    const all = new Map(this.#stated)
    for (const [id, kind] of this.edges.flatMap((edge) => this.#given.get(edge)))
      all.set(id, [...(all.get(id) ?? []), kind])
    return new Map([...all].map(([id, kinds]) => [id, [...new Set(kinds)].sort()]))
  }

  /** As the view's `hubs` gives them. */
  hubs() {
    const { componentKinds, hubDegree } = this.#options
    if (hubDegree === undefined) return []
    const degrees = new Map()
    for (const { src, dst } of this.#edgesOfKinds(componentKinds)) {
      for (const id of new Set([src, dst])) degrees.set(id, (degrees.get(id) ?? 0) + 1)
    }
    return [...degrees]
      .map(([id, degree]) => ({ id, degree }))
      .filter(({ degree }) => degree > hubDegree)
      .sort((a, b) => b.degree - a.degree || compareIds(a.id, b.id))
  }

  /** Returns the counts and the merges and splits. Give `clock` only where the window should follow it. */
  finishBatch(clock = this.now) {
    this.now = Math.max(this.now, clock)
    this.#expiringVertices(() => this.#expire())
    const before = { components: this.components, componentOf: this.componentOf }
    this.#findComponents()
    const result = { late: this.#late, absent: this.#absent, replaced: this.#replaced, events: this.#passOnIds(before) }
    this.#late = this.#absent = this.#replaced = 0
    const largest = this.components.reduce((most, { size }) => Math.max(most, size), 0)
    const summary = {
      vertices: this.componentOf.size,
      edges: this.edges.length,
      components: this.components.length,
      largest,
    }
    return { summary, ...result }
  }

  /** GraphX's converged PageRank by power iteration, as a map from vertex to rank. */
  ranks() {
    const { weighted, undirected } = this.#options
    const ids = [...this.componentOf.keys()]
    const index = new Map(ids.map((id, at) => [id, at]))
    const flows = ids.map(() => [])
    for (const { src, dst, weight = 1 } of this.#edgesOfKinds(this.#options.rankKinds)) {
      flows[index.get(src)].push({ to: index.get(dst), weight: weighted ? weight : 1 })
      if (undirected && src !== dst) flows[index.get(dst)].push({ to: index.get(src), weight: weighted ? weight : 1 })
    }
    const shares = flows.flatMap((out, from) => {
      const heaviest = out.reduce((most, { weight }) => Math.max(most, weight), 0)
      const total = out.reduce((sum, { weight }) => sum + weight / heaviest, 0)
      return heaviest === 0 ? [] : out.map(({ to, weight }) => ({ from, to, share: weight / heaviest / total }))
    })
    const [from, to] = ['from', 'to'].map((end) => new Int32Array(shares.map((flow) => flow[end])))
    const share = new Float64Array(shares.map((flow) => flow.share))
    let ranks = new Float64Array(ids.length).fill(0.15)
    for (let round = 0; round < 190; round++) {
      const next = new Float64Array(ids.length).fill(0.15)
      for (let at = 0; at < from.length; at++) next[to[at]] += 0.85 * ranks[from[at]] * share[at]
      ranks = next
    }
    const scale = ids.length / ranks.reduce((sum, rank) => sum + rank, 0)
    return new Map(ids.map((id, at) => [id, ranks[at] * scale]))
  }

  #edgesOfKinds(kinds) {
    return this.edges.filter(({ kind }) => kinds?.includes(kind) ?? true)
  }

  #optionFor(kind, name) {
    return this.#options.edgeKinds?.[kind]?.[name] ?? this.#options[name]
  }

  /** With `expireVertices`: makes a change, and removes the vertices that it left without edges. */
  #expiringVertices(change) {
    if (!this.#options.expireVertices) return change()
    const ends = () => new Set(this.edges.flatMap(({ src, dst }) => [src, dst]))
    const before = ends()
    change()
    const after = ends()
    for (const id of before) if (!after.has(id)) this.#removeVertex(id)
  }

  #upsert({ id, props, kinds = [] }) {
    this.upserted.set(id, { ...this.upserted.get(id), ...props })
    if (kinds.length > 0) this.#stated.set(id, [...(this.#stated.get(id) ?? []), ...kinds])
  }

  #removeSelected({ prefix, except }) {
    this.edges = this.edges.filter(({ id }) => !id?.startsWith(prefix) || except.some((other) => id.startsWith(other)))
  }

  /** Put off until the edges are looked at, since it goes through them all. */
  #expire() {
    const hasExpired = (edge) => this.#hasExpired(edge)
    const kinds = [undefined, ...Object.keys(this.#options.edgeKinds ?? {})]
    if (!kinds.some((kind) => hasExpired({ time: this.#earliest, kind }))) return
    this.edges = this.edges.filter((edge) => !hasExpired(edge))
    this.#earliest = this.edges.reduce((earliest, edge) => Math.min(earliest, edge.time), Number.POSITIVE_INFINITY)
  }

  #hasExpired({ time, kind }) {
    return time <= this.now - this.#optionFor(kind, 'window')
  }

  #add({ srcKinds = [], dstKinds = [], ...edge }) {
    if (this.#hasExpired(edge)) {
      this.#late++
      return
    }
    if (edge.id !== undefined && this.#remove({ id: edge.id })) this.#replaced++
    if (this.#optionFor(edge.kind, 'simple')) {
      const old = this.edges.find((other) => other.kind === edge.kind && this.#joins(other, edge))
      if (old?.time > edge.time && Number.isFinite(this.#optionFor(edge.kind, 'window'))) return
      this.#remove({ src: edge.src, dst: edge.dst }, ({ kind }) => kind === edge.kind)
    }
    if (edge.time < this.#earliest) this.#earliest = edge.time
    const swapped = this.#options.undirected && compareIds(edge.src, edge.dst) > 0
    this.edges.push(swapped ? { ...edge, src: edge.dst, dst: edge.src } : edge)
    this.#given.set(this.edges.at(-1), [
      ...srcKinds.map((kind) => [edge.src, kind]),
      ...dstKinds.map((kind) => [edge.dst, kind]),
    ])
  }

  #remove({ id, src, dst, kind }, isOfKind = (edge) => kind === undefined || edge.kind === kind) {
    this.#expire()
    const joins = (edge) => this.#joins(edge, { src, dst })
    const at = this.edges.findIndex((edge) => (id === undefined ? joins(edge) && isOfKind(edge) : edge.id === id))
    if (at >= 0) this.edges.splice(at, 1)
    return at >= 0
  }

  #joins(edge, { src, dst }) {
    return (edge.src === src && edge.dst === dst) || (this.#options.undirected && edge.src === dst && edge.dst === src)
  }

  #removeVertex(id) {
    this.#expire()
    const { length } = this.edges
    this.edges = this.edges.filter(({ src, dst }) => src !== id && dst !== id)
    this.#stated.delete(id)
    return this.upserted.delete(id) || this.edges.length < length
  }

  #findComponents() {
    const neighbors = new Map([...this.upserted.keys()].map((id) => [id, []]))
    for (const { src, dst } of this.edges) neighbors.set(src, []).set(dst, [])
    const hubs = new Set(this.hubs().map(({ id }) => id))
    for (const { src, dst } of this.#edgesOfKinds(this.#options.componentKinds)) {
      if (hubs.has(src) || hubs.has(dst)) continue
      neighbors.get(src).push(dst)
      neighbors.get(dst).push(src)
    }
    this.components = []
    this.componentOf = new Map()
    for (const start of neighbors.keys()) {
      if (this.componentOf.has(start)) continue
      const reached = new Set([start])
      for (const vertex of reached) for (const neighbor of neighbors.get(vertex)) reached.add(neighbor)
      const members = [...reached]
      const label = members.reduce((least, id) => (compareIds(id, least) < 0 ? id : least))
      const component = { id: 0, label, size: members.length, members }
      this.components.push(component)
      for (const member of members) this.componentOf.set(member, component)
    }
  }

  #passOnIds(before) {
    const heirs = new Map(before.components.map((old) => [old, overlaps(old, this.componentOf)]))
    const origins = new Map(this.components.map((next) => [next, overlaps(next, before.componentOf)]))
    for (const next of this.components.sort(byLabel)) {
      next.id = origins.get(next).find((old) => heirs.get(old)[0] === next)?.id ?? this.#nextId++
    }
    const events = (type, key, sides) =>
      [...sides]
        .filter(([, others]) => others.length > 1)
        .sort(([a], [b]) => a.id - b.id)
        .map(([component, others]) => ({
          type,
          component: withoutMembers(component),
          [key]: others.map(withoutMembers).sort((a, b) => b.size - a.size || a.id - b.id),
        }))
    return [...events('merge', 'from', origins), ...events('split', 'into', heirs)]
  }
}

/** The components that hold some of this one's vertices: those with most first, then by label. */
function overlaps({ members }, componentOf) {
  const counts = new Map()
  for (const other of members.map((member) => componentOf.get(member))) {
    if (other) counts.set(other, (counts.get(other) ?? 0) + 1)
  }
  return [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a) || byLabel(a, b))
}
