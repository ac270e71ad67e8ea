import { append } from '../../core/util/index.js'
import type { DeltaBlock, DeltaColumns } from '../../graph/live/deltas.js'
import type { Block } from '../block.js'
import { EdgeReader, type ParserConfig } from '../edge-reader.js'

/** What a `BlockParser` made of some records. Plain data. */
export interface Parsed {
  deltas: DeltaColumns
  rejected: [index: number, cause: string][]
}

/**
 * A copy of a job's `EdgeReader`, for another thread or a task. A copy cannot update the inferred schema, log or stop
 * the job, so it declines a block that would do any of these, and the job's own reader reads that block instead.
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

  /** False if it declines the block, and must not be used again. `origins` has the index to report for each record. */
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
