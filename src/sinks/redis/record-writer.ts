import type { SinkBatch } from '../../streaming/index.js'
import { toJson } from '../records.js'
import type { Holding, Session } from './session.js'

export interface RecordOptions {
  /** Where a stream's `[key, value]` pairs go: the hash `pairs` (the default), or the stream `records` with the rest. */
  pairs?: 'hash' | 'stream'
  /** Keeps only this many entries in the stream `records`. By default all are kept; of a graph's `matches`, 200,000. */
  maxLength?: number
}

const asText = (value: unknown): string => (typeof value === 'object' ? toJson(value) : String(value))

/** Turns a stream's records into commands. A batch that comes again skips the entries that it has already appended. */
export class RecordWriter {
  readonly #session: Session
  readonly #hashesPairs: boolean
  readonly #trim: string[]
  #appended: number

  constructor(session: Session, { appended }: Holding, { pairs = 'hash', maxLength }: RecordOptions) {
    this.#session = session
    this.#appended = appended
    this.#hashesPairs = pairs === 'hash'
    this.#trim = maxLength === undefined ? [] : ['MAXLEN', String(maxLength)]
  }

  async write({ number, records }: SinkBatch<unknown>): Promise<void> {
    const session = this.#session
    let entries = 0
    for await (const values of records) {
      for (const value of values) {
        if (this.#hashesPairs && Array.isArray(value) && value.length === 2) this.#setPair(value[0], value[1])
        else if (++entries > this.#appended) {
          session.commands.add('XADD', 'records', ...this.#trim, '*', 'batch', String(number), 'json', toJson(value))
        }
        if (session.commands.isFull) await this.#send(entries)
      }
    }
    await this.#send(entries)
  }

  finish(): void {
    this.#appended = 0
  }

  #setPair(key: unknown, value: unknown): void {
    if (value === null || value === undefined) this.#session.commands.add('HDEL', 'pairs', asText(key))
    else this.#session.commands.add('HSET', 'pairs', asText(key), asText(value))
  }

  #send(entries: number): Promise<void> {
    if (entries > this.#appended) this.#session.commands.add('HSET', 'sink', 'appended', String(entries))
    return this.#session.send()
  }
}
