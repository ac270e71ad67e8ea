import { quoted } from '../rejection.js'
import { type Attributes, type DocumentParser, type GraphRecords, numberOrText, partTooLong } from './graph-records.js'
import { NumberedVertices } from './numbered-vertices.js'

const WORD = /"[^"]*"(?=\s|$)|\S+/g
const EDGE_SECTIONS = ['arcs', 'edges', 'arcslist', 'edgeslist', 'matrix']
const SHAPES = /^(ellipse|box|diamond|triangle|cross|empty|house|man|woman)$/
const VERTICES_AT_ONCE = 4096

export const parsePajek: DocumentParser = async function* (texts, graph) {
  const sections = new PajekSections(graph)
  const { maxRecordBytes } = graph.settings
  let rest = ''
  for await (const text of texts) {
    // A CR at the very end may be half of a CR LF.
    const lines = (rest + text).split(/\r\n|\r(?!$)|\n/)
    rest = lines.pop() as string
    for (const line of lines) for (const _ of sections.read(line)) yield
    if (rest.length > maxRecordBytes) throw partTooLong(graph.origin, sections.line + 1, maxRecordBytes)
    yield
  }
  yield* sections.read(rest)
  yield* sections.endVertices()
}

/** `*Vertices 3` and a line for each, which may be left out; then `*Arcs`, `*Edges`, their lists, or a `*Matrix`. */
class PajekSections {
  line = 0
  readonly #graph: GraphRecords
  readonly #vertices: NumberedVertices
  #section = ''
  #count: number | undefined
  /** Of a network with two modes: the vertices of the first, which are a matrix's rows. */
  #firstMode = 0
  #cell = 0
  #hasEdges = false

  constructor(graph: GraphRecords) {
    this.#graph = graph
    this.#vertices = new NumberedVertices(graph)
  }

  *read(text: string): Generator<void> {
    this.line++
    const words = (text.match(WORD) ?? []).map((word) => word.replace(/^"(.*)"$/, '$1'))
    if (words.length === 0 || /^\s*(%|#|\/\*)/.test(text)) return
    if (/^\s*\*/.test(text)) {
      yield* this.endVertices()
      this.#begin(words)
    } else if (this.#section === 'vertices') this.#readVertex(words)
    else if (this.#section === 'matrix') for (const word of words) this.#readCell(word)
    else if (EDGE_SECTIONS.includes(this.#section)) {
      // In a network of several relations, a line may start with the number of its own.
      const [src, ...others] = /^\d+:$/.test(words[0]) ? words.slice(1) : words
      if (this.#section.endsWith('list')) for (const dst of others) this.#edge(src, dst.replace(/^-/, ''), new Map())
      else this.#readEdge(src, others)
    }
  }

  /** Adds the vertices that have no line. */
  *endVertices(): Generator<void> {
    if (this.#section !== 'vertices') return
    this.#vertices.decide()
    for (let number = 1; number <= (this.#count ?? 0); number++) {
      if (this.#vertices.has(String(number))) continue
      this.#vertices.vertex(this.line, String(number), new Map())
      this.#vertices.decide()
      if (number % VERTICES_AT_ONCE === 0) yield
    }
  }

  #begin([heading, count, firstMode]: string[]): void {
    const section = heading.slice(1).toLowerCase()
    const isSkipping = this.#section !== '' && this.#section !== 'network'
    this.#cell = 0
    if (section === 'network' && this.#count !== undefined) {
      throw this.#bad('a second network begins: put each in a file of its own')
    }
    // A project file's partitions and vectors have a *Vertices line of their own.
    if (section === 'vertices' && isSkipping) {
      if (EDGE_SECTIONS.includes(this.#section) || this.#section === 'vertices')
        throw this.#bad('*Vertices comes twice')
      return
    }
    this.#section = section
    if (section === 'vertices') {
      if (!/^\d+$/.test(count ?? '')) throw this.#bad('*Vertices does not say how many there are')
      this.#count = Number(count)
      this.#firstMode = Number(firstMode) || 0
      this.#vertices.checkCount(this.line, this.#count)
    } else if (!EDGE_SECTIONS.includes(section) && section !== 'network') {
      this.#graph.warn(`its section ${quoted(heading)} is not read`)
    }
  }

  #readVertex([number, label, ...rest]: string[]): void {
    const attributes: Attributes = new Map(label === undefined ? [] : [['label', label]])
    for (const axis of 'xyz') {
      if (typeof numberOrText(rest[0] ?? '') === 'number') attributes.set(axis, Number(rest.shift()))
    }
    if (SHAPES.test(rest[0] ?? '')) attributes.set('shape', rest.shift())
    this.#vertices.vertex(this.line, this.#number(number), withPairs(attributes, rest))
  }

  #readEdge(src: string, [dst, ...rest]: string[]): void {
    const hasWeight = /^([-+.\d]|nan$|inf$)/i.test(rest[0] ?? '')
    const attributes: Attributes = new Map(hasWeight ? [['weight', numberOrText(rest.shift() as string)]] : [])
    this.#edge(src, dst, withPairs(attributes, rest))
  }

  #readCell(word: string): void {
    const width = (this.#count ?? 0) - this.#firstMode
    const [row, column] = [Math.floor(this.#cell / width), this.#firstMode + (this.#cell++ % width)]
    const weight = numberOrText(word)
    if (weight !== 0) this.#edge(String(row + 1), String(column + 1), new Map([['weight', weight]]))
  }

  #edge(src: string, dst: string, attributes: Attributes): void {
    const isDirected = !this.#section.startsWith('edges')
    if (!this.#hasEdges) this.#graph.isDirected = isDirected
    this.#hasEdges = true
    this.#vertices.edge(this.line, [this.#number(src), this.#number(dst)], attributes, isDirected)
  }

  #number(word: string | undefined): string {
    const number = /^\d+$/.test(word ?? '') ? Number(word) : 0
    if (number >= 1 && number <= (this.#count ?? 0)) return String(number)
    throw this.#bad(`${quoted(word ?? '')} is not the number of one of its ${this.#count ?? 0} vertices`)
  }

  #bad(problem: string): Error {
    return this.#graph.bad(this.line, problem)
  }
}

/** What follows the fixed columns is names with values, such as `c Red`. */
function withPairs(attributes: Attributes, words: string[]): Attributes {
  for (let at = 0; at + 1 < words.length; at += 2) attributes.set(words[at], words[at + 1])
  return attributes
}
