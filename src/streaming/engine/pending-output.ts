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

  /**
   * At the start, for a batch that was logged and not committed. Records for a Kafka topic follow it to other brokers.
   * Gives the sinks that the job no longer has, with how many records each will not get.
   */
  reassign(): [sink: string, records: number][] {
    const topicOf = (key: string) => /^kafka:\/\/[^/]*\/(.+)$/.exec(key)?.[1]
    const unclaimed = [...this.records].filter(([key, { length }]) => length > 0 && !this.#keys.has(key))
    return unclaimed.flatMap(([key, records]) => {
      const heir = topicOf(key) && [...this.#keys].find((it) => !this.records.has(it) && topicOf(it) === topicOf(key))
      if (heir) this.records.set(heir, records)
      return heir ? [] : [[key, records.length]]
    })
  }

  feed<T>(key: string): Feed<T> {
    this.#keys.add(key)
    return { content: 'records', open: () => ({ records: inParts((this.records.get(key) ?? []) as T[]) }) }
  }
}

async function* inParts<T>(records: T[]): AsyncIterable<T[]> {
  for (let at = 0; at < records.length; at += RECORDS_A_WRITE) yield records.slice(at, at + RECORDS_A_WRITE)
}
