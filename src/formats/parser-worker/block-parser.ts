import { append } from '../../core/util/index.js'
import type { DeltaBlock, DeltaColumns } from '../../graph/live/deltas.js'
import type { Block } from '../block.js'
import { EdgeReader, type ParserConfig } from '../edge-reader.js'

/** What a `BlockParser` made of some records. Plain data. */
export interface Parsed {
  deltas: DeltaColumns
  rejected: [index: number, cause: string][]
  /** How many events no rule of the model applied to. */
  unmatched: number
}

/**
 * A copy of a job's `EdgeReader`, for another thread or a task. A copy cannot update the inferred schema, log or stop
 * the job, so it declines a block that would do any of these, and the job's own reader reads that block instead.
 */
export class BlockParser {
  /** Of all the blocks that it has accepted since it was cleared. */
  parsed!: Parsed
  readonly #reader: EdgeReader
  readonly #inferredSchema: string
  readonly #deltas: DeltaBlock
  #hasDeclined = false

  /** It writes over `deltas`. */
  constructor({ options, inferredSchema, logged }: ParserConfig, deltas: DeltaBlock) {
    const decline = () => {
      this.#hasDeclined = true
    }
    this.#reader = new EdgeReader(options, { debug: decline, info: decline, warn: decline, error: decline }, logged)
    this.#reader.restore(JSON.parse(inferredSchema))
    this.#inferredSchema = inferredSchema
    this.#deltas = deltas
    this.clear()
  }

  /** Whether it is still a true copy of the reader that it was made from, which now has this configuration. */
  canServe({ inferredSchema }: ParserConfig): boolean {
    return !this.#hasDeclined && inferredSchema === this.#inferredSchema
  }

  clear(): void {
    this.#deltas.clear()
    this.parsed = { deltas: this.#deltas.columns(), rejected: [], unmatched: 0 }
  }

  /** False if it declines the block, and so all later ones. `origins` has the index to report for each record. */
  read(block: Block, arrival: number, origins?: number[]): boolean {
    const rejected: Parsed['rejected'] = []
    const first = this.#deltas.count
    try {
      this.#reader.read(block, this.#deltas, arrival, (index, cause) =>
        rejected.push([origins?.[index] ?? index, cause]),
      )
      this.#hasDeclined ||= this.#reader.inferredSchema() !== this.#inferredSchema
    } catch {
      this.#hasDeclined = true
    }
    if (this.#hasDeclined) return false
    if (origins) this.#deltas.traceOrigins(first, origins)
    append(this.parsed.rejected, rejected)
    this.parsed.unmatched += this.#reader.unmatched
    this.parsed.deltas = this.#deltas.columns()
    return true
  }
}
