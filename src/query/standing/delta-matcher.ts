import { type Bound, hasSubquery, type Link, type Pattern, type Plan } from '../bind/plan.js'
import type { Budget } from '../budget.js'
import { compileTest, type Test } from '../expressions/compile.js'
import type { Runtime } from '../expressions/signature.js'
import { compileMatch, type Next } from '../match/matcher.js'
import { walkRules } from '../match/walk-rules.js'
import { isAmong, numberAt } from '../match/walker.js'
import { EITHER } from '../query-graph.js'
import { type Key, keyOfAll } from '../values/keys.js'
import { Edge, type Row, type Value, Vertex } from '../values/values.js'
import { freeSlots, type IncrementalForm, loneVertices } from './incremental-form.js'
import { VertexReads } from './vertex-reads.js'
import type { WatchedGraph } from './watched-graph.js'

/** Of a candidate's vertex or edge, with its part of the key. */
const BYTES_A_VALUE = 80

/** A search from one place of a pattern. The edge or vertex goes into `slot`. */
interface Search {
  slot: number
  run: Next
}

/** Hears of a match, which is in the row: with 1 if it has come, and with -1 if it has gone. */
export type Report = (sign: number) => void

/**
 * Finds what one change does to the matches of a pattern, by delta queries (as in Graphflow): it starts from the changed
 * edge or vertex in each place that it fits, and extends along the graph's lists. That gives the candidates, each of which
 * is tested as the graph was before the change and as it is after. No partial match is kept from one change to the next.
 */
export class DeltaMatcher {
  /** Whether a vertex can be in a match without an edge. Any edge may then matter, by bringing one into the graph. */
  readonly hasLoneVertices: boolean
  readonly readsKinds: boolean
  readonly #graph: WatchedGraph
  readonly #budget: Budget
  readonly #row: Row
  readonly #report: Report
  readonly #pattern: Pattern
  readonly #lone: number[]
  readonly #fromEdge: (Search & { fits(edge: Edge): boolean })[] = []
  readonly #fromLoneVertex: Search[] = []
  readonly #fromReadVertex: Search[] = []
  /** For a vertex that is read inside a chain: the searches from each of its edges. */
  readonly #fromInnerVertex: Search[] = []
  /** The conditions that a change to an edge, or to a vertex, can turn, and that the searches therefore leave out. */
  readonly #afterEdge: Test
  readonly #afterVertex: Test
  /** Whether a change to an edge touches only the matches that hold it, and each of those in one place. */
  readonly #isPlain: boolean
  readonly #candidates = new Map<Key, Value[]>()
  /** The sign with which a match is reported as soon as it is found. With 0 it becomes a candidate. */
  #sign = 0
  /** By record, if it is plain: 1 once the edge has been in a match. Most never are, and go without a search. */
  #matched = new Uint8Array(0)

  constructor(
    { pattern, places }: IncrementalForm,
    plan: Plan,
    runtime: Runtime & { graph: WatchedGraph },
    row: Row,
    report: Report,
  ) {
    this.#graph = runtime.graph
    this.#budget = runtime.budget
    this.#row = row
    this.#report = report
    this.#pattern = pattern
    this.#lone = loneVertices(pattern)
    this.hasLoneVertices = places.some(({ joined }) => loneVertices(joined).length > 0)
    this.#isPlain =
      places.length === 1 &&
      !this.hasLoneVertices &&
      pattern.links.every(({ clause }) => clause === pattern.links[0].clause)

    const everywhere = {
      vertices: places.flatMap(({ own }) => own.vertices),
      paths: places.flatMap(({ own }) => own.paths),
    }
    const reads = new VertexReads(everywhere).addPlan(plan)
    this.readsKinds = reads.readsKinds
    const outlastsEdge = (condition: Bound) => !hasSubquery(condition)
    const outlastsVertex = (condition: Bound) =>
      outlastsEdge(condition) && new VertexReads(everywhere).add(condition).isEmpty
    this.#afterEdge = compileTest(
      pattern.conditions.filter((condition) => !outlastsEdge(condition)),
      runtime,
    )
    this.#afterVertex = compileTest(
      pattern.conditions.filter((condition) => !outlastsVertex(condition)),
      runtime,
    )

    for (const { own, joined } of places) {
      const keeping = (outlasts: (condition: Bound) => boolean): Pattern => ({
        ...joined,
        conditions: joined.conditions.filter(
          (condition) => outlasts(condition) && freeSlots(condition).every((slot) => joined.fills.includes(slot)),
        ),
      })
      const [forEdges, forVertices] = [keeping(outlastsEdge), keeping(outlastsVertex)]
      const fromLink = (searched: Pattern, link: Link) => ({
        slot: link.slot,
        run: compileMatch(searched, runtime, this.#found, { link }),
      })
      const fromVertex = (searched: Pattern, slot: number) => ({
        slot,
        run: compileMatch(searched, runtime, this.#found, { vertex: slot }),
      })
      const lone = loneVertices(joined).filter((slot) => own.fills.includes(slot))
      for (const link of own.links) {
        this.#fromEdge.push({ ...fromLink(forEdges, link), fits: edgeTest(link, forVertices, runtime, row) })
        if (link.hops && reads.readsAny) this.#fromInnerVertex.push(fromLink(forVertices, link))
      }
      for (const slot of own.vertices.filter((slot) => own.fills.includes(slot))) {
        if (lone.includes(slot)) this.#fromLoneVertex.push(fromVertex(forEdges, slot))
        if (lone.includes(slot) || reads.readsAny || reads.slots.has(slot))
          this.#fromReadVertex.push(fromVertex(forVertices, slot))
      }
    }
  }

  /** Passes on the match that is in the row. */
  report(sign: number): void {
    if (this.#isPlain && sign > 0) {
      for (const { slot, hops } of this.#pattern.links) {
        if (hops) for (const edge of this.#row[slot] as Edge[]) this.#mark(edge)
        else this.#mark(this.#row[slot] as Edge)
      }
    }
    this.#report(sign)
  }

  /** Whether an edge that comes could be in a match, now or later, or one that goes could be in one now. */
  wants(edge: Edge, sign: number): boolean {
    if (sign < 0 && this.#isPlain && edge.record !== 0) {
      const wasMatched = this.#matched[edge.record] === 1
      if (wasMatched) this.#matched[edge.record] = 0
      return wasMatched
    }
    for (const { fits } of this.#fromEdge) if (fits(edge)) return true
    return this.hasLoneVertices
  }

  /** The edge is in the graph: with a `sign` of 1 it has just been added, and with -1 it is about to be removed. */
  edgeChanged(edge: Edge, sign: number): void {
    this.#sign = this.#isPlain ? sign : 0
    for (const search of this.#fromEdge) this.#search(search, edge)
    if (this.#isPlain) return
    const graph = this.#graph
    const ends = this.hasLoneVertices
      ? graph.without(edge, () => [edge.source, edge.target].filter((end) => !graph.has(end)))
      : []
    for (const end of ends) for (const search of this.#fromLoneVertex) this.#search(search, new Vertex(graph, end))
    if (this.#candidates.size === 0) return
    const lacksEdge = () => !this.#pattern.links.some(({ slot }) => holds(this.#row[slot], edge))
    const reportWith = () => this.#reportCandidates(sign, this.#afterEdge)
    const reportWithout = () =>
      graph.without(edge, () => this.#reportCandidates(-sign, (row) => lacksEdge() && this.#afterEdge(row)))
    // What goes comes first, so that no total is ever short of what is taken from it.
    for (const step of sign > 0 ? [reportWithout, reportWith] : [reportWith, reportWithout]) step()
    this.#candidates.clear()
  }

  /** Its kinds or properties are about to change, or it is about to come or go without an edge. */
  vertexChanging(vertex: number): void {
    const graph = this.#graph
    this.#sign = 0
    for (const search of this.#fromReadVertex) this.#search(search, new Vertex(graph, vertex))
    for (const search of this.#fromInnerVertex) graph.edges(vertex, EITHER, 0, (edge) => this.#search(search, edge))
    this.#reportCandidates(-1, this.#afterVertex)
  }

  vertexChanged(): void {
    if (this.#candidates.size === 0) return
    this.#reportCandidates(1, this.#afterVertex)
    this.#candidates.clear()
  }

  #mark({ record }: Edge): void {
    if (record >= this.#matched.length) {
      const longer = new Uint8Array(2 * record + 1)
      longer.set(this.#matched)
      this.#matched = longer
    }
    this.#matched[record] = 1
  }

  #search({ slot, run }: Search, start: Value): boolean {
    this.#row[slot] = start
    return run(this.#row)
  }

  readonly #found: Next = (row) => {
    if (this.#sign !== 0) this.report(this.#sign)
    else {
      const values = this.#pattern.fills.map((slot) => row[slot])
      this.#candidates.set(keyOfAll(values), values)
      this.#budget.allow(this.#candidates.size * values.length * BYTES_A_VALUE, 0)
    }
    return false
  }

  #reportCandidates(sign: number, passes: Test): void {
    const row = this.#row
    for (const values of this.#candidates.values()) {
      for (const [at, slot] of this.#pattern.fills.entries()) row[slot] = values[at]
      if (this.#lone.every((slot) => this.#graph.has(numberAt(row, slot))) && passes(row)) this.report(sign)
    }
  }
}

const holds = (value: Value, edge: Edge) => (value instanceof Edge ? value.is(edge) : isAmong(edge, value as Edge[]))

/** Tests the conditions that are about this link's edges alone. */
function edgeTest(
  link: Link,
  { conditions, paths, fills }: Pattern,
  runtime: Runtime,
  row: Row,
): (edge: Edge) => boolean {
  const rules = link.hops
    ? walkRules(link, conditions, paths, (slot) => !fills.includes(slot)).edges
    : conditions
        .filter((condition) => freeSlots(condition).every((slot) => slot === link.slot))
        .map((condition) => ({ slot: link.slot, condition }))
  const tests = rules.map(({ slot, condition }) => ({ slot, passes: compileTest([condition], runtime) }))
  return (edge) => {
    for (const { slot, passes } of tests) {
      row[slot] = edge
      if (!passes(row)) return false
    }
    return true
  }
}
