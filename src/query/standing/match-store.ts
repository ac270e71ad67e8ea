import { CODEC_VERSION, checkVersion, Decoder, Encoder } from '../../core/data/index.js'
import { CheckpointError } from '../../core/errors.js'
import type { Checkpointable } from '../../core/index.js'
import { type Match, MatchTable } from './match-table.js'

/*
 * Chunks, pieces and log entries have one format, a run of encoded values: VERSION, CODEC_VERSION, a digest of the
 * queries' definitions, and then `query op key row` for each match. Rows are whole, so replaying a change that a chunk
 * already holds does no harm.
 */
const VERSION = 1
const MATCHES_AN_ARRAY = 1000
const BYTES_A_ROW = 200

/** The rows of a graph's standing queries as its sinks have them, and the last batch's changes to those. */
export class MatchStore implements Checkpointable {
  readonly tables = new Map<string, MatchTable>()
  /** Of the open batch, or else the last. */
  matches: Match[] = []
  /** Stands for the queries that gave the rows. */
  definitions = ''
  /** How many of `matches` are in pieces, and how many a savepoint wants there. */
  #logged = 0
  #saved = 0
  #loadedBatch: number | undefined
  #isResuming = false

  tableOf(query: string): MatchTable {
    if (!this.tables.has(query)) this.tables.set(query, new MatchTable(query))
    return this.tables.get(query) as MatchTable
  }

  beginBatch(): void {
    if (this.#isResuming) for (const table of this.tables.values()) table.loaded()
    else this.matches = []
    this.#logged = this.#saved = this.matches.length
    this.#isResuming = false
  }

  /** The last batch's changes, in bounded arrays. */
  *changes(): Generator<Match[]> {
    for (let at = 0; at < this.matches.length; at += MATCHES_AN_ARRAY)
      yield this.matches.slice(at, at + MATCHES_AN_ARRAY)
  }

  /** All rows, as additions to empty tables. Each array has its rows as they are when it is pulled. */
  *contents(): Generator<Match[]> {
    for (const [query, { rows }] of this.tables) {
      const keys = [...rows.keys()]
      for (let at = 0; at < keys.length; at += MATCHES_AN_ARRAY) {
        yield keys.slice(at, at + MATCHES_AN_ARRAY).flatMap((key): Match[] => {
          const row = rows.get(key)
          return row ? [{ type: 'match', query, op: 'add', key, row }] : []
        })
      }
    }
  }

  takeChanges(): Uint8Array {
    return this.#encode(this.matches.slice(this.#logged))
  }

  savepoint(): void {
    this.#saved = this.matches.length
  }

  takePiece(): Uint8Array | undefined {
    if (this.#logged === this.#saved) return undefined
    const piece = this.#encode(this.matches.slice(this.#logged, this.#saved))
    this.#logged = this.#saved
    return piece
  }

  *snapshot(): Generator<Uint8Array> {
    yield this.#encode([])
    for (const matches of this.contents()) yield this.#encode(matches)
  }

  snapshotSize(): number {
    return BYTES_A_ROW * [...this.tables.values()].reduce((sum, { rows }) => sum + rows.size, 0)
  }

  loadChunk(bytes: Uint8Array): void {
    this.#load(bytes, [])
  }

  loadPiece(bytes: Uint8Array, batch: number): void {
    if (batch !== this.#loadedBatch) this.matches = []
    this.#loadedBatch = batch
    // The entry of a job's start, before any batch, is empty.
    if (bytes.length > 0) this.#load(bytes, this.matches)
  }

  loadChanges(bytes: Uint8Array, batch: number): void {
    this.loadPiece(bytes, batch)
  }

  loaded(): void {
    for (const table of this.tables.values()) table.loaded()
  }

  resumePiece(bytes: Uint8Array): void {
    if (!this.#isResuming) this.matches = []
    this.#isResuming = true
    this.#load(bytes, this.matches)
  }

  #encode(matches: Match[]): Uint8Array {
    const encoder = new Encoder()
    for (const value of [VERSION, CODEC_VERSION, this.definitions]) encoder.write(value)
    for (const { query, op, key, row } of matches) for (const value of [query, op, key, row]) encoder.write(value)
    return encoder.bytes
  }

  #load(bytes: Uint8Array, into: Match[]): void {
    const decoder = new Decoder(bytes)
    const version = decoder.read()
    if (version !== VERSION) {
      const message = `The rows of standing queries are stored in format ${version}, and this release reads ${VERSION}`
      throw new CheckpointError('FORMAT_TOO_NEW', `${message}: upgrade Tidegraph`)
    }
    checkVersion(decoder.read(), 'The rows of standing queries')
    this.definitions = decoder.read() as string
    while (!decoder.done) {
      const match = {
        type: 'match',
        query: decoder.read(),
        op: decoder.read(),
        key: decoder.read(),
        row: decoder.read(),
      } as Match
      this.tableOf(match.query).apply(match)
      into.push(match)
    }
  }
}
