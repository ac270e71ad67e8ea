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
  /** How the ids can be written in a record: with and without their prefix, plain and as in JSON. */
  readonly #spellings: string[]
  readonly #pattern: RegExp

  /** `prefixes` are those that the job's graphs put before the ids that they read. */
  constructor(ids: string[], prefixes: string[]) {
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

  /** As `isNamedIn`, for data that has no words. */
  isAmong(bytes: Buffer): boolean {
    return this.#spellings.some((text) => bytes.includes(text))
  }
}
