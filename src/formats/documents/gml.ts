import { quoted } from '../rejection.js'
import { type Attributes, type DocumentParser, type GraphRecords, numberOrText, partTooLong } from './graph-records.js'
import { NumberedVertices } from './numbered-vertices.js'

/** Blank space, a comment, a bracket, a string that may not have ended yet, or a word. */
const TOKEN = /\s+|#[^\r\n]*|[[\]]|"[^"]*"?|[^\s[\]"]+/g
const ENTITIES = new Map(Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }))

export const parseGml: DocumentParser = async function* (texts, graph) {
  const lists = new GmlLists(graph)
  let rest = ''
  for await (const text of texts) {
    const tokens = (rest + text).match(TOKEN) ?? []
    // The last token may go on in the next piece.
    rest = tokens.pop() ?? ''
    for (const token of tokens) lists.read(token)
    lists.checkSize(rest.length)
    yield
  }
  if (rest !== '') lists.read(rest)
  lists.end()
}

/** GML is keys with values, and a value may be a list of further keys: `graph [ node [ id 1 ] ]`. */
class GmlLists {
  readonly #graph: GraphRecords
  readonly #vertices: NumberedVertices
  readonly #open: { key: string; line: number; values: Attributes }[] = []
  #key: string | undefined
  #line = 1
  /** Of the node or edge that is open. */
  #size = 0
  #hasGraph = false

  constructor(graph: GraphRecords) {
    this.#graph = graph
    this.#vertices = new NumberedVertices(graph)
    graph.isDirected = false
  }

  read(token: string): void {
    const key = this.#key
    this.#size = this.#open.length > 1 ? this.#size + token.length : 0
    if (!/^[\s#]/.test(token)) {
      this.#key = undefined
      if (key !== undefined) this.#readValue(key, token)
      else if (token === ']' && this.#open.length > 0) this.#close()
      else if (/^[\p{L}_]/u.test(token)) this.#key = token
      else throw this.#bad(`${quoted(token)} stands where a key of GML should`)
    }
    this.#line += token.match(/\r\n?|\n/g)?.length ?? 0
  }

  checkSize(unread: number): void {
    const { origin, settings } = this.#graph
    if (this.#size + unread > settings.maxRecordBytes) throw partTooLong(origin, this.#line, settings.maxRecordBytes)
  }

  end(): void {
    if (this.#open.length > 0 || this.#key !== undefined) throw this.#bad('the file ends before its graph does')
    this.#vertices.end()
  }

  #readValue(key: string, token: string): void {
    if (token === ']') throw this.#bad(`${quoted(key)} has no value`)
    if (token === '[') {
      const { maxJsonDepth } = this.#graph.settings
      if (this.#open.length > maxJsonDepth) throw this.#bad(`its lists nest more than ${maxJsonDepth} deep`)
      const isGraph = this.#open.length === 0 && key === 'graph'
      if (isGraph && this.#hasGraph) throw this.#bad('a second graph begins: put each in a file of its own')
      this.#hasGraph ||= isGraph
      this.#open.push({ key, line: this.#line, values: new Map() })
    } else if (this.#open.length > 1)
      this.#set(key, token[0] === '"' ? unescaped(token.slice(1, -1)) : numberOrText(token))
    else if (key === 'directed') this.#graph.isDirected = token !== '0'
  }

  /** A key that is repeated makes an array. */
  #set(key: string, value: unknown): void {
    const { values } = this.#open[this.#open.length - 1]
    const earlier = values.get(key)
    if (Array.isArray(earlier)) earlier.push(value)
    else if (value === '_networkx_list_start') values.set(key, [])
    else values.set(key, earlier === undefined ? value : [earlier, value])
  }

  #close(): void {
    const [{ key, line, values }] = this.#open.splice(-1)
    const take = (name: string) => {
      const value = values.get(name)
      if (value === undefined || typeof value === 'object') throw this.#graph.bad(line, `the ${key} needs one ${name}`)
      values.delete(name)
      return String(value)
    }
    if (this.#open.length > 1) this.#set(key, Object.fromEntries(values))
    else if (key === 'node') this.#vertices.vertex(line, take('id'), values)
    else if (key === 'edge') this.#vertices.edge(line, [take('source'), take('target')], values)
  }

  #bad(problem: string): Error {
    return this.#graph.bad(this.#line, problem)
  }
}

function unescaped(text: string): string {
  return text.replace(/&(#x[\da-f]{1,6}|#\d{1,7}|[a-z]{2,4});/gi, (whole, name: string) => {
    const code = Number(name.replace('#', '0'))
    return name[0] === '#' && code <= 0x10ffff ? String.fromCodePoint(code) : (ENTITIES.get(name) ?? whole)
  })
}
