import type { Settings } from '../settings.js'
import type { EdgeRecords } from './edge-records.js'
import type { KindFilter } from './edge-types.js'

/** What each edge weighs in its source's shares of rank. One that ranks do not follow weighs nothing. */
export class RankWeights {
  readonly #records: EdgeRecords
  readonly #isWeighted: boolean
  readonly #follows: KindFilter | undefined

  constructor(records: EdgeRecords, { weighted, followed: { rankKinds } }: Settings) {
    this.#records = records
    this.#isWeighted = weighted
    this.#follows = rankKinds && records.types.watch(rankKinds)
  }

  /** Record 0 stands for an edge without one. */
  of(record: number): number {
    if (this.#follows !== undefined && this.#follows[this.#records.typeOf(record)] === 0) return 0
    return this.#isWeighted ? this.#records.weightOf(record) : 1
  }
}
