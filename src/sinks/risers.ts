import type { VertexUpdate } from '../graph/live/index.js'

const KEPT = 10

/** A vertex whose rank rose in a batch. A new vertex rises from 0. */
export interface Rise {
  id: string
  from: number
  to: number
}

/** Picks the few vertices whose rank rose most in one batch. */
export class Risers {
  /** Greatest rise first. */
  readonly top: Rise[] = []
  #least = 0

  add({ id, rank, previousRank = 0 }: VertexUpdate): void {
    if (!(rank - previousRank > this.#least)) return
    const { top } = this
    const place = top.findLastIndex(({ from, to }) => to - from >= rank - previousRank) + 1
    top.splice(place, 0, { id, from: previousRank, to: rank })
    if (top.length > KEPT) top.pop()
    if (top.length === KEPT) this.#least = top[KEPT - 1].to - top[KEPT - 1].from
  }
}
