import { RESET } from '../../ranks/rank-state.js'
import { type Column, RowSet } from '../../storage/memory.js'
import { ALIVE } from '../../storage/vertices.js'
import type { Shard } from '../shard.js'
import { isWithinBound, type RankFigures } from './figures.js'
import { Outflow } from './outflow.js'

/** Changes to the residuals of one shard's homes. */
export interface Inflows {
  homes: Int32Array
  amounts: Float64Array
}

/** A push costs as much as this many edges, besides its own. */
const PUSH_COST = 8
/** No vertex keeps a residual above this many tolerances of its own rank. It pushes from half of that on. */
const OWN_TOLERANCES = 2.99
/** The part of the tolerated residuals that is left if no vertex is over its limit. Below a half, the bound holds. */
const SLACK = 0.45
/** The teleport is shifted when the residuals' sum takes up this part of the tolerance. */
const LEAN = 0.02
/** Pushing alone is sure to converge, so a batch that has taken this many shifts goes on without. */
const MOST_SHIFTS = 100
/** A round sweeps the shard again while that moves at least this part of what its first sweep did. */
const WORTH_A_SWEEP = 0.1

/**
 * The ranks of one shard's vertices, with the residuals of `RankState`: a home's residual lacks only what is pending
 * at its replicas or on its way from them. A round pushes what is over its limit, several times within the shard.
 */
export class ShardRanks {
  /** By home, unscaled. */
  readonly ranks: Column<Float64Array>
  /** The same in every shard. */
  teleport = RESET
  readonly #residuals: Column<Float64Array>
  readonly #outflow: Outflow
  /** Replicas whose inflow must be worked out again. */
  readonly #unsure: RowSet
  readonly #shard: Shard
  /** What the last flush took out of the shard, or could not send because a home had not answered yet. */
  #underway = 0
  #isWithholding = false
  #shifts = 0

  constructor(shard: Shard) {
    const { homes, replicas } = shard
    this.#shard = shard
    this.ranks = homes.column(Float64Array)
    this.#residuals = homes.column(Float64Array)
    this.#outflow = new Outflow(replicas.store)
    this.#unsure = new RowSet(replicas.store.vertices)
  }

  /** The sum of the residuals after a flush, with what that sent. */
  get balance(): number {
    const residuals = this.#residuals.values
    let sum = this.#underway
    for (let home = 1, { end } = this.#shard.homes; home < end; home++) sum += residuals[home]
    return sum
  }

  addResidual(home: number, amount: number): void {
    this.#residuals.values[home] += amount
  }

  retire(replica: number): number {
    return this.#outflow.retire(replica)
  }

  /** Makes the residuals true again after a batch's edits. */
  absorbEdits(): void {
    const { homes, replicas } = this.#shard
    const { edits, vertices } = replicas.store
    this.#shifts = 0
    for (const home of homes.born.view()) this.#residuals.values[home] = this.teleport
    for (const home of homes.gone.view()) this.ranks.values[home] = this.#residuals.values[home] = 0
    for (const replica of edits.touched.view()) {
      if (!vertices.isAlive(replica)) continue
      this.#unsure.add(replica)
      if (replicas.isOwn(replica)) this.#rescale(replica, replicas.homeRows.values[replica])
    }
    for (const replica of this.#unsure.view()) this.#outflow.gather(replica)
    this.#unsure.clear()
  }

  /** Multiplies the ranks by a factor, and works all residuals out from their definition. */
  renew(factor: number): void {
    const { homes, replicas } = this.#shard
    const outflow = this.#outflow
    const ranks = this.ranks.values
    this.teleport *= factor
    this.#shifts = 0
    for (let home = 1; home < homes.end; home++) {
      const replica = homes.replicas.values[home]
      ranks[home] *= factor
      this.#residuals.values[home] = homes.isAlive(home) ? this.teleport - ranks[home] : 0
      if (replica === 0) continue
      outflow.recount(replica)
      outflow.setRank(replica, ranks[home])
    }
    outflow.delivered.values.fill(0)
    for (let replica = 1; replica < replicas.store.vertices.end; replica++) outflow.gather(replica)
  }

  receive({ homes, amounts }: Inflows): void {
    const residuals = this.#residuals.values
    for (let at = 0; at < homes.length; at++) residuals[homes[at]] += amounts[at]
  }

  /** Moves the teleport so that the residuals of all shards sum to zero, which removes the slowest part of the error. */
  shiftTeleport(all: RankFigures): void {
    const { homes, settings } = this.#shard
    const shift = -all.balance / all.vertices
    const leans = Math.abs(all.balance) > LEAN * settings.tolerance * RESET * all.rankSum
    if (!leans || isWithinBound(all, settings.tolerance) || this.#shifts >= MOST_SHIFTS) return
    if (!(Number.isFinite(shift) && this.teleport + shift > this.teleport / 16)) return
    const residuals = this.#residuals.values
    const flags = homes.flags.values
    for (let home = 1; home < homes.end; home++) residuals[home] += shift * (flags[home] & ALIVE)
    this.teleport += shift
    this.#shifts++
  }

  /** How the shard stands once it has received all that was on its way. */
  survey(): RankFigures {
    const { homes, replicas, settings } = this.#shard
    const ranks = this.ranks.values
    const residuals = this.#residuals.values
    const ownLimit = OWN_TOLERANCES * settings.tolerance
    let [rankSum, residualSum, residualNorm, overdue] = [0, 0, 0, Number(this.#isWithholding)]
    for (let home = 1; home < homes.end; home++) {
      const magnitude = Math.abs(residuals[home])
      rankSum += ranks[home]
      residualSum += residuals[home]
      residualNorm += magnitude
      if (magnitude > ownLimit * Math.abs(ranks[home])) overdue++
    }
    const cost = replicas.store.edgeCount * replicas.store.leaving.length + PUSH_COST * homes.count
    return { vertices: homes.count, cost, rankSum, residualSum, residualNorm, overdue, balance: residualSum }
  }

  push({ rankSum, cost }: RankFigures): void {
    const threshold = Math.max(0, (SLACK * this.#shard.settings.tolerance * RESET * rankSum) / cost) || 0
    const first = this.#sweep(threshold)
    for (let moved = first; moved > first * WORTH_A_SWEEP; ) moved = this.#sweep(threshold)
  }

  /** Takes what is pending at the replicas, for each shard. This shard's own share is added at once. */
  flush(): Inflows[] {
    const { replicas, index } = this.#shard
    const outflow = this.#outflow
    const pending = outflow.pending.values
    const [homeShards, homeRows] = [replicas.homeShards.values, replicas.homeRows.values]
    const { end } = replicas.store.vertices
    const counts = new Int32Array(this.#shard.count)
    this.#underway = 0
    this.#isWithholding = false
    for (let replica = 1; replica < end; replica++) {
      if (pending[replica] === 0) continue
      if (homeShards[replica] === index) {
        this.#residuals.values[homeRows[replica]] += outflow.take(replica)
        continue
      }
      this.#underway += pending[replica]
      if (homeRows[replica] === 0) this.#isWithholding = true
      else counts[homeShards[replica]]++
    }
    const parcels = Array.from(counts, (count) => ({ homes: new Int32Array(count), amounts: new Float64Array(count) }))
    for (let replica = end - 1; replica > 0; replica--) {
      if (pending[replica] === 0 || homeRows[replica] === 0) continue
      const { homes, amounts } = parcels[homeShards[replica]]
      const at = --counts[homeShards[replica]]
      homes[at] = homeRows[replica]
      amounts[at] = outflow.take(replica)
    }
    return parcels
  }

  /** Pushes each vertex that is over its limit, in row order. Returns how much that moved. */
  #sweep(threshold: number): number {
    const { homes, settings } = this.#shard
    const outflow = this.#outflow
    const ranks = this.ranks.values
    const residuals = this.#residuals.values
    const replicas = homes.replicas.values
    const ownLimit = (OWN_TOLERANCES / 2) * settings.tolerance
    let moved = 0
    for (let home = 1, { end } = homes; home < end; home++) {
      const replica = replicas[home]
      const residual = residuals[home] + outflow.take(replica)
      const magnitude = Math.abs(residual)
      const isOver =
        magnitude > ownLimit * Math.abs(ranks[home]) ||
        magnitude > threshold * (outflow.shares.degreeOf(replica) + PUSH_COST)
      residuals[home] = isOver ? 0 : residual
      if (!isOver) continue
      ranks[home] += residual
      moved += magnitude
      outflow.send(replica, residual, ranks[home])
    }
    return moved
  }

  /** A vertex whose edges changed a little keeps its share per edge, so that its other neighbours notice nothing. */
  #rescale(replica: number, home: number): void {
    const growth = this.#outflow.recount(replica)
    const rank = this.ranks.values[home]
    if (growth > 0.5 && growth < 2) {
      this.ranks.values[home] = rank * growth
      this.#residuals.values[home] -= rank * growth - rank
    } else if (rank !== 0) {
      for (const lists of this.#shard.replicas.store.leaving) {
        for (const neighbor of lists.neighbors.values.subarray(lists.head(replica), lists.end(replica))) {
          if (neighbor !== 0) this.#unsure.add(neighbor)
        }
      }
    }
    this.#outflow.setRank(replica, this.ranks.values[home])
  }
}
