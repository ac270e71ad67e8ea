const CAPACITY = 2 ** 17

/**
 * Gathers ranks and gives them back in rising order. A sorted set is a skip list, and Redis walks it several times
 * faster when one write lands near the one before, since the path is then in the processor's cache.
 */
export class SortedRanks {
  #ids: string[] = []
  #ranks: number[] = []

  get isFull(): boolean {
    return this.#ids.length === CAPACITY
  }

  add(id: string, rank: number): void {
    this.#ids.push(id)
    this.#ranks.push(rank)
  }

  /** Empties it. The order is only as fine as a 32-bit float, which lets a rank and its index sort as one number. */
  take(): { ids: string[]; ranks: number[]; order: Uint32Array } {
    const [ids, ranks] = [this.#ids, this.#ranks]
    this.#ids = []
    this.#ranks = []
    // The bits of positive floats sort as the floats do.
    const bits = new Uint32Array(Float32Array.from(ranks).buffer)
    const keys = new Float64Array(bits.length)
    for (let index = 0; index < keys.length; index++) keys[index] = bits[index] * CAPACITY + index
    keys.sort()
    for (let at = 0; at < keys.length; at++) bits[at] = keys[at] % CAPACITY
    return { ids, ranks, order: bits }
  }
}
