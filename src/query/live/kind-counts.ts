import type { GraphStore, Vector } from '../../graph/live/parts.js'

/** For each kind and vertex: how many edges give the vertex that kind. So its kinds are exact after every record. */
export class KindCounts {
  readonly #store: GraphStore
  /** By the kind's bit. */
  readonly #counts: (Vector<Int32Array> | undefined)[] = []

  constructor(store: GraphStore) {
    this.#store = store
    const { records } = store
    for (let record = 1; record < records.table.end; record++) {
      if (records.sourceOf(record) === 0) continue
      this.count(records.sourceOf(record), records.types.sourceKinds[records.typeOf(record)], 1)
      this.count(records.targetOf(record), records.types.targetKinds[records.typeOf(record)], 1)
    }
  }

  maskOf(vertex: number): number {
    let mask = this.#store.vertices.kinds?.stated.values[vertex] ?? 0
    for (let bit = 0; bit < this.#counts.length; bit++) if (this.#counts[bit]?.values[vertex]) mask |= 1 << bit
    return mask
  }

  /** Whether `count` would give the vertex a kind, or take one from it. */
  wouldChange(vertex: number, mask: number, sign: number): boolean {
    for (let bit = 0; mask >>> bit !== 0 && bit < 32; bit++) {
      if (mask & (1 << bit) && (this.#counts[bit]?.values[vertex] ?? 0) === (sign > 0 ? 0 : 1)) return true
    }
    return false
  }

  count(vertex: number, mask: number, sign: number): void {
    for (let bit = 0; mask >>> bit !== 0 && bit < 32; bit++) {
      if (!(mask & (1 << bit))) continue
      this.#counts[bit] ??= this.#store.vertices.column(Int32Array)
      const counts = this.#counts[bit] as Vector<Int32Array>
      counts.values[vertex] += sign
    }
  }
}
