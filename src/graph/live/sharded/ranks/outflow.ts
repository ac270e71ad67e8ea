import type { GraphStore } from '../../graph-store.js'
import { DAMPING } from '../../ranks/rank-state.js'
import { Shares } from '../../ranks/shares.js'
import type { Column } from '../../storage/memory.js'

/**
 * The rank that flows along one shard's edges. For every replica,
 *
 *     delivered(v) + pending(v) = DAMPING * sum(rank(u) * fraction(u, v))
 *
 * over the edges of this shard from its own vertices u, where `delivered` is what the home of v has been sent.
 */
export class Outflow {
  readonly shares: Shares
  readonly delivered: Column<Float64Array>
  readonly pending: Column<Float64Array>
  /** By replica: what an edge of one unit of weight carries from it. 0 unless it is the shard's own. */
  readonly #flows: Column<Float64Array>
  readonly #store: GraphStore

  constructor(store: GraphStore) {
    this.#store = store
    this.shares = new Shares(store)
    this.delivered = store.vertices.column(Float64Array)
    this.pending = store.vertices.column(Float64Array)
    this.#flows = store.vertices.column(Float64Array)
  }

  /** Counts a replica's edges again. Returns its new total over the old one, or 0 if the old one was 0. */
  recount(replica: number): number {
    const { totals, units } = this.shares
    const [total, unit] = [totals.values[replica], units?.values[replica] ?? 1]
    this.shares.recount(replica)
    return total === 0 ? 0 : ((units?.values[replica] ?? 1) / unit) * (totals.values[replica] / total)
  }

  /** Notes the rank of an own replica. The caller sees to its neighbours. */
  setRank(replica: number, rank: number): void {
    const total = this.shares.totals.values[replica]
    this.#flows.values[replica] = total === 0 ? 0 : (DAMPING * rank) / total
  }

  /** Passes on the amount by which an own replica's rank has risen to `rank`. */
  send(replica: number, amount: number, rank: number): void {
    const { leaving, records } = this.#store
    const total = this.shares.totals.values[replica]
    if (total === 0) return
    const pending = this.pending.values
    const share = (DAMPING * amount) / total
    const unit = this.shares.units?.values[replica]
    this.#flows.values[replica] = (DAMPING * rank) / total
    for (let side = 0; side < leaving.length; side++) {
      const lists = leaving[side]
      const neighbors = lists.neighbors.values
      const head = lists.head(replica)
      const end = lists.end(replica)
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

  /** Works out what is pending at a replica from the definition. */
  gather(replica: number): void {
    const { arriving, records } = this.#store
    const flows = this.#flows.values
    const units = this.shares.units?.values
    let inflow = 0
    for (let side = 0; side < arriving.length; side++) {
      const lists = arriving[side]
      const neighbors = lists.neighbors.values
      for (let entry = lists.head(replica), end = lists.end(replica); entry < end; entry++) {
        const flow = flows[neighbors[entry]]
        if (units === undefined) inflow += flow
        else if (flow !== 0) inflow += flow * (records.weightOf(lists.recordAt(entry)) / units[neighbors[entry]])
      }
    }
    this.pending.values[replica] = inflow - this.delivered.values[replica]
  }

  /** Returns what is pending at a replica, which from now on counts as delivered. */
  take(replica: number): number {
    const amount = this.pending.values[replica]
    this.pending.values[replica] = 0
    this.delivered.values[replica] += amount
    return amount
  }

  /** Forgets a replica that is gone. Returns what its home had been sent. */
  retire(replica: number): number {
    const delivered = this.delivered.values[replica]
    this.delivered.values[replica] = this.#flows.values[replica] = this.shares.totals.values[replica] = 0
    return delivered
  }
}
