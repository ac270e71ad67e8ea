import type { Settings } from '../settings.js'
import type { Tally } from './components/shard-components.js'
import type { RankStats } from './ranks/stats.js'
import { announce, isSettled, measure, renew, round, type Standing, sumOfStandings, welcome } from './rounds.js'
import { type ShardSet, type ShardStep, step } from './shard-set.js'

/** The most rounds in one job. */
const LONGEST_JOB = 32
/** Residuals are worked out again after this many batches, and when the ranks' sum has fallen by this factor. */
const RENEW_EVERY = 1000
const COLLAPSE = 1000

export interface Converged {
  ranks: RankStats
  tallies: Tally[]
  /** How many shuffles it took. */
  supersteps: number
}

/**
 * On the driver: runs rounds until components and ranks have settled. Shards cannot end a job early, so a batch's
 * first job has as many rounds as the last batches needed, and further jobs follow if those were too few.
 */
export class Convergence {
  readonly #shards: ShardSet
  readonly #settings: Settings
  /** The rounds that the last two batches needed. */
  #needed = [4]
  #batchesSinceRenewal = 0
  #highestSum = 0
  #teleport = 1

  constructor(shards: ShardSet, settings: Settings) {
    this.#shards = shards
    this.#settings = settings
  }

  /** Ends a batch at this time. */
  async afterEdits(now: number): Promise<Converged> {
    const planned = Math.min(LONGEST_JOB, Math.max(...this.#needed))
    const { needed, ...converged } = await this.#run([step(announce, now), step(welcome)], planned)
    this.#needed = [needed, this.#needed[0]]
    if (!this.#settings.ranks || !this.#isRenewalDue(converged.ranks)) return converged
    const { ranks, supersteps } = await this.afresh()
    return { ...converged, ranks, supersteps: converged.supersteps + supersteps }
  }

  /** Starts from the ranks alone. Shifts of the teleport add up over time, so it also brings their scale back. */
  async afresh(): Promise<Converged> {
    const exponent = Math.round(Math.log2(this.#teleport))
    this.#batchesSinceRenewal = this.#highestSum = 0
    return this.#run([step(renew, Math.abs(exponent) < 20 ? 1 : 2 ** -exponent)], 2)
  }

  /** When most of the rank has left, the rounding that it left behind may not be small beside the rest. */
  #isRenewalDue({ rankSum }: RankStats): boolean {
    this.#highestSum = Math.max(this.#highestSum, rankSum)
    const hasDrifted = Math.abs(Math.log2(this.#teleport)) > 20
    return ++this.#batchesSinceRenewal >= RENEW_EVERY || rankSum * COLLAPSE < this.#highestSum || hasDrifted
  }

  async #run(opening: ShardStep[], planned: number): Promise<Converged & { needed: number }> {
    let standing: Standing | undefined
    let [done, supersteps] = [0, 0]
    for (let rounds = planned, further = 2; ; rounds = further, further = Math.min(LONGEST_JOB, 2 * further)) {
      const steps = [
        ...(standing ? [] : opening),
        ...Array.from({ length: rounds }, (_, at) => step(round, at === 0 ? standing : undefined)),
      ]
      const measurements = await this.#shards.change([...steps, step(measure)])
      const [{ idleRounds, teleport }] = measurements
      standing = sumOfStandings(measurements.map((each) => each.standing))
      done += rounds
      supersteps += steps.length
      this.#teleport = teleport
      if (!isSettled(standing, this.#settings.tolerance)) continue
      const tallies = measurements.flatMap(({ tally }) => tally ?? [])
      return { ranks: standing.ranks, tallies, supersteps, needed: Math.max(1, done - idleRounds) }
    }
  }
}
