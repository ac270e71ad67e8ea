/** Ids of this length or more do not occur by chance, so they are found even inside a word or binary data. */
const UNMISTAKABLE_LENGTH = 12

/** Where an erasure has been, and where it could not go. */
export interface ErasureReport {
  /** What no longer holds the id. */
  erasedFrom: string[]
  /** What may still hold it, and is not the job's to change. */
  notReached: string[]
}

/** The ids that are being erased, as a sink is given them. */
export class Erasure {
  readonly ids: ReadonlySet<string>
  /** What standing queries of this name now have under a key. */
  readonly currentRows: (query: string, key: string) => unknown[]
  /** How the ids can be written in a record: with and without their prefix, plain and as in JSON. */
  readonly #spellings: string[]
  readonly #pattern: RegExp

  /** `prefixes` are those that the job's graphs put before the ids that they read. */
  constructor(ids: string[], prefixes: string[], currentRows: Erasure['currentRows'] = () => []) {
    this.currentRows = currentRows
    this.ids = new Set(ids)
    const bare = ids.flatMap((id) =>
      prefixes.flatMap((prefix) => (id.startsWith(prefix) ? id.slice(prefix.length) : [])),
    )
    const escaped = (text: string) => JSON.stringify(text).slice(1, -1)
    this.#spellings = [...new Set([...ids, ...bare].filter(Boolean).flatMap((text) => [text, escaped(text)]))]
    const patterns = this.#spellings.map((text) => {
      const literal = text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&')
      return text.length >= UNMISTAKABLE_LENGTH ? literal : `(?<![\\p{L}\\p{N}])${literal}(?![\\p{L}\\p{N}])`
    })
    this.#pattern = new RegExp(patterns.join('|'), 'u')
  }

  /** Whether free text, such as a rejected record or its cause, names one of the ids. */
  isNamedIn(text: string): boolean {
    return this.#pattern.test(text)
  }

  /** Whether a value in a query's row is one of the ids, or has an unmistakable one in it. */
  isInValue(value: unknown): boolean {
    if (typeof value === 'object' && value !== null) return Object.values(value).some((item) => this.isInValue(item))
    if (typeof value !== 'string') return false
    return this.ids.has(value) || [...this.ids].some((id) => id.length >= UNMISTAKABLE_LENGTH && value.includes(id))
  }

  /** As `isNamedIn`, for data that has no words. */
  isAmong(bytes: Buffer): boolean {
    return this.#spellings.some((text) => bytes.includes(text))
  }
}
