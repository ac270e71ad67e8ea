import { append } from '../../core/util/index.js'
import type { DeltaBlock, DeltaColumns } from '../../graph/live/deltas.js'
import type { Block } from '../block.js'
import { EdgeReader, type ParserConfig } from '../edge-reader.js'

/** What a parser made of some records. Plain data. */
export interface Parsed {
  deltas: DeltaColumns
  rejected: [index: number, cause: string][]
}

/**
 * Reads in place of a job's `EdgeReader`, on another thread or in a task. It declines any block that would teach that
 * reader something, make it log or make it fail, so whatever it accepts it reads exactly as that reader would have.
 */
export class BlockParser {
  /** Of all the blocks that it has accepted. */
  readonly parsed: Parsed
  readonly #reader: EdgeReader
  readonly #inferredSchema: string
  readonly #deltas: DeltaBlock
  #hasLogged = false

  /** It writes over `deltas`. */
  constructor({ options, inferredSchema, logged }: ParserConfig, deltas: DeltaBlock) {
    const log = () => {
      this.#hasLogged = true
    }
    this.#reader = new EdgeReader(options, { debug: log, info: log, warn: log, error: log }, logged)
    this.#reader.restore(JSON.parse(inferredSchema))
    this.#inferredSchema = inferredSchema
    this.#deltas = deltas
    deltas.clear()
    this.parsed = { deltas: deltas.columns(), rejected: [] }
  }

  /** Returns whether it accepts the block; after one that it declines, it is spent. `origins` renumbers the records. */
  read(block: Block, arrival: number, origins?: number[]): boolean {
    const rejected: Parsed['rejected'] = []
    try {
      this.#reader.read(block, this.#deltas, arrival, (index, cause) =>
        rejected.push([origins?.[index] ?? index, cause]),
      )
    } catch {
      return false
    }
    if (this.#hasLogged || this.#reader.inferredSchema() !== this.#inferredSchema) return false
    append(this.parsed.rejected, rejected)
    this.parsed.deltas = this.#deltas.columns()
    return true
  }
}
