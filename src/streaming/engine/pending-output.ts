import type { Feed } from './sink-writer.js'

const RECORDS_A_WRITE = 5000

/** The last batch's records for each sink of plain records. They are logged, so a crash cannot change them. */
export class PendingOutput {
  records = new Map<string, unknown[]>()
  readonly #keys = new Set<string>()

  /** A key that no other sink of the job has. It is `wanted` if that is free. */
  claim(wanted: string): string {
    if (this.#keys.has(wanted)) return this.claim(`${wanted}+`)
    this.#keys.add(wanted)
    return wanted
  }

  feed<T>(key: string): Feed<T> {
    return { content: 'records', open: () => ({ records: inParts((this.records.get(key) ?? []) as T[]) }) }
  }
}

async function* inParts<T>(records: T[]): AsyncIterable<T[]> {
  for (let at = 0; at < records.length; at += RECORDS_A_WRITE) yield records.slice(at, at + RECORDS_A_WRITE)
}
