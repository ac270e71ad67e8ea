import type { BatchSummary } from '../../checkpoint/index.js'
import { demand, knownOptions } from '../../core/util/index.js'
import type { Erasure, Sink, SinkBatch, SinkContext, SinkHolder } from '../../streaming/index.js'
import { claim, holderOf, type Place } from './claim.js'
import { Connection } from './connection.js'
import { TableWriter } from './table-writer.js'

export interface PostgresSinkOptions {
  /** Holds its tables, and is created if it is missing. Default `tidegraph_JOB`. */
  schema?: string
}

const LONGEST_NAME = 63

/** The default. It needs no quotes in a user's SQL. */
export const schemaOf = (job: string): string =>
  `tidegraph_${job.toLowerCase().replace(/\W/g, '_')}`.slice(0, LONGEST_NAME)

export const isPostgresUrl = (text: string): boolean => /^postgres(ql)?:\/\//i.test(text)

/**
 * Keeps a graph's vertices, components and matches, or a stream's records, in PostgreSQL tables. Each batch is one
 * transaction, which also stores its number.
 *
 * @param url `postgres://user:password@host/database`, to which `?schema=NAME` may be added.
 */
export function postgresSink(url: string, options: PostgresSinkOptions = {}): Sink<unknown> {
  demand(
    typeof url === 'string' && isPostgresUrl(url) && URL.canParse(url),
    'postgresSink needs a URL such as postgres://user@host/database',
  )
  return new PostgresSink(new URL(url), knownOptions(options, 'postgresSink', { schema: 'value' }))
}

class PostgresSink implements Sink<unknown> {
  readonly name: string
  readonly uri: string
  readonly #url: string
  readonly #schema: string | undefined
  #connection: Connection | undefined
  #writer!: TableWriter

  constructor(url: URL, { schema = url.searchParams.get('schema') ?? undefined }: PostgresSinkOptions) {
    const isPlain = schema === undefined || (typeof schema === 'string' && /^[\w-]{1,63}$/.test(schema))
    demand(isPlain, 'A PostgreSQL sink\'s schema is 1 to 63 letters, digits, "_" or "-"')
    this.#schema = schema
    this.#url = url.href
    this.name = `postgres://${url.host}${url.pathname}${schema ? `, schema ${schema}` : ''}`
    url.password = ''
    for (const secret of ['password', 'sslpassword']) url.searchParams.delete(secret)
    if (schema) url.searchParams.set('schema', schema)
    this.uri = url.href
  }

  async holder(context: SinkContext): Promise<SinkHolder | undefined> {
    return holderOf(await this.#placeFor(context))
  }

  async open(context: SinkContext): Promise<number> {
    // A new session also takes back what the old one has not committed.
    this.close()
    const place = await this.#placeFor(context)
    const held = await claim(place, context, this.#writer !== undefined)
    this.#writer = new TableWriter(place, context)
    return held
  }

  write(batch: SinkBatch<unknown>): Promise<void> {
    return this.#writer.write(batch)
  }

  commit(summary: BatchSummary): Promise<void> {
    return this.#writer.commit(summary)
  }

  erase(erasure: Erasure): Promise<void> {
    return this.#writer.erase(erasure)
  }

  close(): void {
    this.#connection?.close()
    this.#connection = undefined
  }

  async #placeFor({ job, signal }: SinkContext): Promise<Place> {
    const schema = this.#schema ?? schemaOf(job)
    this.#connection ??= await Connection.open(this.#url, this.name, signal)
    return { connection: this.#connection, schema, name: this.name }
  }
}
