import { LimitError, SourceError } from '../../core/errors.js'
import { optionName } from '../../core/util/index.js'
import { isDate } from '../detect/header.js'
import type { Settings } from '../options.js'
import { columnsFor, plainName } from '../roles.js'

export type Attributes = Map<string, unknown>

/** Reads a document's text into `graph`. It yields whenever the records so far should be taken. */
export type DocumentParser = (texts: AsyncIterable<string>, graph: GraphRecords) => AsyncGenerator<void>

export const badDocument = (origin: string, line: number, problem: string) =>
  new SourceError('BAD_DOCUMENT', `${origin} line ${line}: ${problem}`)

export function partTooLong(origin: string, line: number, limit: number): LimitError {
  const problem = `one part of it is longer than ${limit} bytes; ${optionName('maxRecordBytes')} raises the limit`
  return new LimitError('RECORD_TOO_LONG', `${origin} line ${line}: ${problem}`)
}

/** A number, if the text is one that JSON can hold exactly. */
export function numberOrText(text: string): number | string {
  const value = /^\s*[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?\s*$/i.test(text) ? Number(text) : Number.NaN
  return Number.isFinite(value) && (Number.isSafeInteger(value) || /[.e]/i.test(text)) ? value : text
}

/** Collects the vertices and edges of a document as records in Tidegraph's own JSON, each with its line. */
export class GraphRecords {
  /** What the document says of its edges in general. */
  isDirected = true
  readonly origin: string
  readonly settings: Settings
  readonly #warn: (warning: string) => void
  readonly #warned = new Set<string>()
  readonly #roles = new Map<string, 'weight' | 'time' | 'id' | 'named' | undefined>()
  #records: [record: object, line: number][] = []

  constructor(origin: string, settings: Settings, warn: (warning: string) => void) {
    this.origin = origin
    this.settings = settings
    this.#warn = warn
  }

  vertex(line: number, id: string | undefined, attributes: Attributes): void {
    if (attributes.get('label') === id) attributes.delete('label')
    const { properties, fields } = this.settings
    if (properties === false) for (const name of attributes.keys()) if (name !== fields.kind) attributes.delete(name)
    this.#records.push([{ op: 'upsertVertex', id: id ?? null, props: propsOf(attributes) }, line])
  }

  edge(line: number, ends: (string | undefined)[], attributes: Attributes, isDirected = this.isDirected): void {
    if (this.settings.vertices) return
    const [src = null, dst = null] = ends
    const roles: Record<string, unknown> = {}
    for (const [name, value] of attributes) {
      const role = this.#roleOf(name)
      const fits = role !== 'time' || typeof value === 'number' || isDate(String(value))
      if (role === 'named') continue
      if (role && fits && !(role in roles)) roles[role] = value
      else if (this.settings.properties !== false) continue
      attributes.delete(name)
    }
    const props = propsOf(attributes)
    this.#records.push([{ src, dst, ...roles, props }, line])
    if (this.settings.undirected) return
    if (!this.isDirected) {
      const flag = optionName('undirected', true)
      this.warn(`the graph is undirected, and each edge is read once: pass ${flag} to let rank flow both ways`)
    } else if (!isDirected && src !== dst) {
      this.warn('an undirected edge of this directed graph is read as one edge each way')
      this.#records.push([{ src: dst, dst: src, ...roles, id: undefined, props }, line])
    }
  }

  take(): [record: object, line: number][] {
    const records = this.#records
    this.#records = []
    return records
  }

  warn(warning: string): void {
    if (this.#warned.size < this.#warned.add(warning).size) this.#warn(warning)
  }

  bad(line: number, problem: string): SourceError {
    return badDocument(this.origin, line, problem)
  }

  /** An attribute that is merely called `id` has no role, since writers number parallel edges by it from 0. */
  #roleOf(name: string) {
    if (this.#roles.has(name)) return this.#roles.get(name)
    const { fields, detectsId } = this.settings
    const usual = (['weight', 'time', 'id'] as const).find(
      (role) =>
        fields[role] === undefined &&
        (role !== 'id' || detectsId) &&
        columnsFor(role, [name]).length > 0 &&
        plainName(name) !== 'id',
    )
    const role = Object.values(fields).includes(name) ? 'named' : usual
    if (this.#roles.size < 1000) this.#roles.set(name, role)
    return role
  }
}

const propsOf = (attributes: Attributes) => (attributes.size > 0 ? Object.fromEntries(attributes) : undefined)
