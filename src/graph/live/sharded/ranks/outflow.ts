import type { GraphStore } from '../../graph-store.js'
import { DAMPING } from '../../ranks/bound.js'
import { Shares } from '../../ranks/shares.js'
import type { Vector } from '../../storage/memory.js'

/**
 * The rank that flows along one shard's edges. For every mirror,
 *
 *     delivered(v) + pending(v) = DAMPING * sum(rank(u) * fraction(u, v))
 *
 * over the edges of this shard from its own vertices u, where `delivered` is what the master of v has been sent.
 */
export class Outflow {
  readonly shares: Shares
  readonly delivered: Vector<Float64Array>
  readonly pending: Vector<Float64Array>
  /** By mirror: what an edge of one unit of weight carries from it. 0 unless it is the shard's own. */
  readonly #flows: Vector<Float64Array>
  readonly #store: GraphStore

  constructor(store: GraphStore) {
    this.#store = store
    this.shares = new Shares(store)
    this.delivered = store.vertices.column(Float64Array)
    this.pending = store.vertices.column(Float64Array)
    this.#flows = store.vertices.column(Float64Array)
  }

  /** Counts a mirror's edges again. Returns its new total over the old one, or 0 if the old one was 0. */
  recount(mirror: number): number {
    const { totals, units } = this.shares
    const [total, unit] = [totals.values[mirror], units?.values[mirror] ?? 1]
    this.shares.recount(mirror)
    return total === 0 ? 0 : ((units?.values[mirror] ?? 1) / unit) * (totals.values[mirror] / total)
  }

  /** Notes the rank of an own mirror. The caller sees to its neighbours. */
  setRank(mirror: number, rank: number): void {
    const total = this.shares.totals.values[mirror]
    this.#flows.values[mirror] = total === 0 ? 0 : (DAMPING * rank) / total
  }

  /** Passes on the amount by which an own mirror's rank has risen to `rank`. */
  send(mirror: number, amount: number, rank: number): void {
    const { leaving, records } = this.#store
    const total = this.shares.totals.values[mirror]
    if (total === 0) return
    const pending = this.pending.values
    const share = (DAMPING * amount) / total
    const unit = this.shares.units?.values[mirror]
    this.#flows.values[mirror] = (DAMPING * rank) / total
    for (let side = 0; side < leaving.length; side++) {
      const lists = leaving[side]
      const neighbors = lists.neighbors.values
      const head = lists.head(mirror)
      const end = lists.end(mirror)
      if (unit === undefined) for (let entry = head; entry < end; entry++) pending[neighbors[entry]] += share
      else {
        for (let entry = head; entry < end; entry++) {
          if (neighbors[entry] !== 0)
            pending[neighbors[entry]] += share * (records.weightOf(lists.recordAt(entry)) / unit)
        }
      }
    }
    // The holes in the lists.
    pending[0] = 0
  }

  /** Works out what is pending at a mirror from the definition. */
  gather(mirror: number): void {
    const { arriving, records } = this.#store
    const flows = this.#flows.values
    const units = this.shares.units?.values
    let inflow = 0
    for (let side = 0; side < arriving.length; side++) {
      const lists = arriving[side]
      const neighbors = lists.neighbors.values
      for (let entry = lists.head(mirror), end = lists.end(mirror); entry < end; entry++) {
        const flow = flows[neighbors[entry]]
        if (units === undefined) inflow += flow
        else if (flow !== 0) inflow += flow * (records.weightOf(lists.recordAt(entry)) / units[neighbors[entry]])
      }
    }
    this.pending.values[mirror] = inflow - this.delivered.values[mirror]
  }

  /** Returns what is pending at a mirror, which from now on counts as delivered. */
  take(mirror: number): number {
    const amount = this.pending.values[mirror]
    this.pending.values[mirror] = 0
    this.delivered.values[mirror] += amount
    return amount
  }

  /** Forgets a mirror that is gone. Returns what its master had been sent. */
  retire(mirror: number): number {
    const delivered = this.delivered.values[mirror]
    this.delivered.values[mirror] = this.#flows.values[mirror] = this.shares.totals.values[mirror] = 0
    return delivered
  }
}
