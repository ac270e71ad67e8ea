import { LEAN, MOST_SHIFTS, OWN_TOLERANCES, PUSH_COST, RESET } from '../../ranks/bound.js'
import { RowSet, type Vector } from '../../storage/memory.js'
import { ALIVE } from '../../storage/vertices.js'
import type { Shard } from '../shard.js'
import { Outflow } from './outflow.js'
import { isWithinBound, type RankStats } from './stats.js'

/** Changes to the residuals of one shard's masters. */
export interface Inflows {
  masters: Int32Array
  amounts: Float64Array
}

/** The part of the tolerated residuals that is left if no vertex is over its limit. Below a half, the bound holds. */
const SLACK = 0.45
/** A round sweeps the shard again while that moves at least this part of what its first sweep did. */
const WORTH_A_SWEEP = 0.1

/**
 * The ranks of one shard's vertices, with the residuals of `RankState`: a master's residual lacks only what is pending
 * at its mirrors or on its way from them. A round pushes what is over its limit, several times within the shard.
 */
export class ShardRanks {
  /** By master, unscaled. */
  readonly ranks: Vector<Float64Array>
  /** The same in every shard. */
  teleport = RESET
  readonly #residuals: Vector<Float64Array>
  readonly #outflow: Outflow
  /** Mirrors whose inflow must be worked out again. */
  readonly #unsure: RowSet
  readonly #shard: Shard
  /** What the last flush took out of the shard, or could not send because a master had not answered yet. */
  #underway = 0
  #isWithholding = false
  #shifts = 0

  constructor(shard: Shard) {
    const { masters, mirrors } = shard
    this.#shard = shard
    this.ranks = masters.column(Float64Array)
    this.#residuals = masters.column(Float64Array)
    this.#outflow = new Outflow(mirrors.store)
    this.#unsure = new RowSet(mirrors.store.vertices)
  }

  /** The sum of the residuals after a flush, with what that sent. */
  get balance(): number {
    const residuals = this.#residuals.values
    let sum = this.#underway
    for (let master = 1, { end } = this.#shard.masters; master < end; master++) sum += residuals[master]
    return sum
  }

  addResidual(master: number, amount: number): void {
    this.#residuals.values[master] += amount
  }

  retire(mirror: number): number {
    return this.#outflow.retire(mirror)
  }

  /** Makes the residuals true again after a batch's edits. */
  absorbEdits(): void {
    const { masters, mirrors } = this.#shard
    const { edits, vertices } = mirrors.store
    this.#shifts = 0
    for (const master of masters.born.view()) this.#residuals.values[master] = this.teleport
    for (const master of masters.gone.view()) this.ranks.values[master] = this.#residuals.values[master] = 0
    for (const mirror of edits.touched.view()) {
      if (!vertices.isAlive(mirror)) continue
      this.#unsure.add(mirror)
      if (mirrors.isOwn(mirror)) this.#rescale(mirror, mirrors.masterRows.values[mirror])
    }
    for (const mirror of this.#unsure.view()) this.#outflow.gather(mirror)
    this.#unsure.clear()
  }

  /** Multiplies the ranks by a factor, and works all residuals out from their definition. */
  renew(factor: number): void {
    const { masters, mirrors } = this.#shard
    const outflow = this.#outflow
    const ranks = this.ranks.values
    this.teleport *= factor
    this.#shifts = 0
    for (let master = 1; master < masters.end; master++) {
      const mirror = masters.mirrors.values[master]
      ranks[master] *= factor
      this.#residuals.values[master] = masters.isAlive(master) ? this.teleport - ranks[master] : 0
      if (mirror === 0) continue
      outflow.recount(mirror)
      outflow.setRank(mirror, ranks[master])
    }
    outflow.delivered.values.fill(0)
    for (let mirror = 1; mirror < mirrors.store.vertices.end; mirror++) outflow.gather(mirror)
  }

  receive({ masters, amounts }: Inflows): void {
    const residuals = this.#residuals.values
    for (let at = 0; at < masters.length; at++) residuals[masters[at]] += amounts[at]
  }

  /** Moves the teleport so that the residuals of all shards sum to zero, which removes the slowest part of the error. */
  shiftTeleport(all: RankStats): void {
    const { masters, settings } = this.#shard
    const shift = -all.balance / all.vertices
    const leans = Math.abs(all.balance) > LEAN * settings.tolerance * RESET * all.rankSum
    if (!leans || isWithinBound(all, settings.tolerance) || this.#shifts >= MOST_SHIFTS) return
    if (!(Number.isFinite(shift) && this.teleport + shift > this.teleport / 16)) return
    const residuals = this.#residuals.values
    const flags = masters.flags.values
    for (let master = 1; master < masters.end; master++) residuals[master] += shift * (flags[master] & ALIVE)
    this.teleport += shift
    this.#shifts++
  }

  /** How the shard stands once it has received all that was on its way. */
  measure(): RankStats {
    const { masters, mirrors, settings } = this.#shard
    const ranks = this.ranks.values
    const residuals = this.#residuals.values
    const ownLimit = OWN_TOLERANCES * settings.tolerance
    let [rankSum, residualSum, residualNorm, overdue] = [0, 0, 0, Number(this.#isWithholding)]
    for (let master = 1; master < masters.end; master++) {
      const magnitude = Math.abs(residuals[master])
      rankSum += ranks[master]
      residualSum += residuals[master]
      residualNorm += magnitude
      if (magnitude > ownLimit * Math.abs(ranks[master])) overdue++
    }
    const cost = mirrors.store.edgeCount * mirrors.store.leaving.length + PUSH_COST * masters.count
    return { vertices: masters.count, cost, rankSum, residualSum, residualNorm, overdue, balance: residualSum }
  }

  push({ rankSum, cost }: RankStats): void {
    const threshold = Math.max(0, (SLACK * this.#shard.settings.tolerance * RESET * rankSum) / cost) || 0
    const first = this.#sweep(threshold)
    for (let moved = first; moved > first * WORTH_A_SWEEP; ) moved = this.#sweep(threshold)
  }

  /** Takes what is pending at the mirrors, for each shard. This shard's own share is added at once. */
  flush(): Inflows[] {
    const { mirrors, index } = this.#shard
    const outflow = this.#outflow
    const pending = outflow.pending.values
    const [masterShards, masterRows] = [mirrors.masterShards.values, mirrors.masterRows.values]
    const { end } = mirrors.store.vertices
    const counts = new Int32Array(this.#shard.count)
    this.#underway = 0
    this.#isWithholding = false
    for (let mirror = 1; mirror < end; mirror++) {
      if (pending[mirror] === 0) continue
      if (masterShards[mirror] === index) {
        this.#residuals.values[masterRows[mirror]] += outflow.take(mirror)
        continue
      }
      this.#underway += pending[mirror]
      if (masterRows[mirror] === 0) this.#isWithholding = true
      else counts[masterShards[mirror]]++
    }
    const messages = Array.from(counts, (count) => ({
      masters: new Int32Array(count),
      amounts: new Float64Array(count),
    }))
    for (let mirror = end - 1; mirror > 0; mirror--) {
      if (pending[mirror] === 0 || masterRows[mirror] === 0) continue
      const { masters, amounts } = messages[masterShards[mirror]]
      const at = --counts[masterShards[mirror]]
      masters[at] = masterRows[mirror]
      amounts[at] = outflow.take(mirror)
    }
    return messages
  }

  /** Pushes each vertex that is over its limit, in row order. Returns how much that moved. */
  #sweep(threshold: number): number {
    const { masters, settings } = this.#shard
    const outflow = this.#outflow
    const ranks = this.ranks.values
    const residuals = this.#residuals.values
    const mirrors = masters.mirrors.values
    const ownLimit = (OWN_TOLERANCES / 2) * settings.tolerance
    let moved = 0
    for (let master = 1, { end } = masters; master < end; master++) {
      const mirror = mirrors[master]
      const residual = residuals[master] + outflow.take(mirror)
      const magnitude = Math.abs(residual)
      const isOver =
        magnitude > ownLimit * Math.abs(ranks[master]) ||
        magnitude > threshold * (outflow.shares.degreeOf(mirror) + PUSH_COST)
      residuals[master] = isOver ? 0 : residual
      if (!isOver) continue
      ranks[master] += residual
      moved += magnitude
      outflow.send(mirror, residual, ranks[master])
    }
    return moved
  }

  /** A vertex whose edges changed a little keeps its share per edge, so that its other neighbours notice nothing. */
  #rescale(mirror: number, master: number): void {
    const growth = this.#outflow.recount(mirror)
    const rank = this.ranks.values[master]
    if (growth > 0.5 && growth < 2) {
      this.ranks.values[master] = rank * growth
      this.#residuals.values[master] -= rank * growth - rank
    } else if (rank !== 0) {
      for (const lists of this.#shard.mirrors.store.leaving) {
        for (const neighbor of lists.neighbors.values.subarray(lists.head(mirror), lists.end(mirror))) {
          if (neighbor !== 0) this.#unsure.add(neighbor)
        }
      }
    }
    this.#outflow.setRank(mirror, this.ranks.values[master])
  }
}
