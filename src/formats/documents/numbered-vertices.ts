import { LimitError } from '../../core/errors.js'
import { quoted } from '../rejection.js'
import type { Attributes, GraphRecords } from './graph-records.js'

/** Their names are kept in a `Map`, which holds little more. */
const MOST_VERTICES = 16_000_000

/**
 * For formats whose edges refer to vertices by number. A vertex is named by its label, if those before the first edge
 * all have one and no two are alike; otherwise by its number.
 */
export class NumberedVertices {
  readonly #graph: GraphRecords
  readonly #names = new Map<string, string>()
  /** Until it is decided what names them. */
  #held: [line: number, number: string, attributes: Attributes][] | undefined = []
  /** Present if the labels do. */
  #labels: Set<string> | undefined
  /** Edges that came before one of their ends. */
  readonly #early: Parameters<GraphRecords['edge']>[] = []

  constructor(graph: GraphRecords) {
    this.#graph = graph
  }

  checkCount(line: number, count: number): void {
    if (count <= MOST_VERTICES) return
    const problem = `it has more than ${MOST_VERTICES} vertices: save its edges as CSV`
    throw new LimitError('TOO_MANY_VERTICES', `${this.#graph.origin} line ${line}: ${problem}`)
  }

  has(number: string): boolean {
    return this.#names.has(number)
  }

  vertex(line: number, number: string, attributes: Attributes): void {
    if (this.has(number)) throw this.#graph.bad(line, `there is already a vertex ${quoted(number)}`)
    this.checkCount(line, this.#names.size + 1)
    this.#names.set(number, number)
    if (this.#held) this.#held.push([line, number, attributes])
    else this.#write(line, number, attributes)
  }

  edge(line: number, ends: string[], attributes: Attributes, isDirected?: boolean): void {
    this.decide()
    const names = ends.map((end) => this.#names.get(end))
    if (names.includes(undefined)) this.#early.push([line, ends, attributes, isDirected])
    else this.#graph.edge(line, names, attributes, isDirected)
  }

  /** Writes the vertices so far. */
  decide(): void {
    const held = this.#held
    if (!held || held.length === 0) return
    this.#held = undefined
    const labels = new Set(held.map(([, , attributes]) => labelOf(attributes)))
    if (labels.size === held.length && !labels.has('')) this.#labels = new Set()
    else if (labels.size > 1 || !labels.has('')) {
      this.#graph.warn('some labels are missing or alike, so the vertices are known by their numbers')
    }
    for (const vertex of held) this.#write(...vertex)
  }

  end(): void {
    this.decide()
    for (const [line, ends, attributes, isDirected] of this.#early.splice(0)) {
      const unknown = ends.find((end) => !this.has(end as string))
      if (unknown !== undefined && this.#labels) throw this.#graph.bad(line, `there is no vertex ${quoted(unknown)}`)
      const names = ends.map((end) => this.#names.get(end as string) ?? end)
      this.#graph.edge(line, names, attributes, isDirected)
    }
  }

  #write(line: number, number: string, attributes: Attributes): void {
    if (this.#labels) {
      let name = labelOf(attributes) || number
      while (this.#labels.has(name)) name += `#${number}`
      this.#labels.add(name)
      this.#names.set(number, name)
      if (name === labelOf(attributes)) attributes.delete('label')
    }
    this.#graph.vertex(line, this.#names.get(number), attributes)
  }
}

function labelOf(attributes: Attributes): string {
  const label = attributes.get('label') ?? ''
  return typeof label === 'object' || String(label).trim() === '' ? '' : String(label)
}
