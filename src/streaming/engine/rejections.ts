import { type BadRecord, BadRecordError } from '../../formats/index.js'

export const REJECTIONS_SHOWN = 5

export interface BadRecordPolicy {
  skip: boolean
  /** Whether all are wanted whole, for a dead-letter sink. */
  keepAll: boolean
}

/** The bad records of one batch. */
export class Rejections {
  count = 0
  readonly kept: BadRecord[] = []
  readonly policy: BadRecordPolicy
  readonly #seen = new Set<string>()

  constructor(policy: BadRecordPolicy) {
    this.policy = policy
  }

  /** How many it has in memory. */
  get held(): number {
    return Math.max(this.kept.length, this.#seen.size)
  }

  /** `describe` is called only if someone will read the description. */
  add(describe: () => BadRecord): void {
    if (!this.policy.skip) throw new BadRecordError(describe())
    this.count++
    if (this.policy.keepAll || this.kept.length < REJECTIONS_SHOWN) this.kept.push(describe())
  }

  /** Keeps a record whose edge was late, for the dead letters. It does not count as bad. */
  addLate(record: BadRecord): void {
    this.kept.push({ ...record, late: true })
  }

  /** For records on which a user's function threw. Two outputs of one stream each run it, so repeats are dropped. */
  addOnce(records: Iterable<BadRecord>): void {
    for (const record of records) {
      // A place alone can recur: sockets count from 1 at each connection, and receivers in each run.
      const identity = `${record.place}\n${record.record}`
      if (this.#seen.has(identity)) continue
      this.#seen.add(identity)
      this.add(() => record)
    }
  }
}
