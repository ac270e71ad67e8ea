import type { OrderedIds } from '../storage/id-table.js'

/** A component as it was before a batch, or as it is after. Its label is a vertex row. */
export class Stage {
  id: number
  readonly label: number
  readonly size: number
  /** What it shares with the components on the other side of the batch, as a linked list. */
  overlaps: Overlap | undefined = undefined
  /** The component on the other side that has the same id. */
  counterpart: Stage | undefined = undefined

  constructor(id: number, label: number, size: number) {
    this.id = id
    this.label = label
    this.size = size
  }

  /** Records that `count` more of this old component's vertices are in `after`. One `after` is finished at a time. */
  flowsInto(after: Stage, count: number): void {
    if (this.overlaps?.other !== after) {
      const shared = { count: 0 }
      this.overlaps = { other: after, shared, next: this.overlaps }
      after.overlaps = { other: this, shared, next: after.overlaps }
    }
    this.overlaps.shared.count += count
  }

  /** The components it shares vertices with, largest first. */
  others(): Stage[] {
    const others = []
    for (let overlap = this.overlaps; overlap; overlap = overlap.next) others.push(overlap.other)
    return others.sort((a, b) => b.size - a.size || a.id - b.id)
  }
}

interface Overlap {
  other: Stage
  shared: { count: number }
  next: Overlap | undefined
}

/**
 * Gives the components after a batch their ids, and returns the next fresh one. An old component offers its id to the
 * new one that holds most of its vertices, and a new one takes the offer that brings it most; ties go to the smaller
 * label. The others get fresh ids, in label order.
 */
export function passOnIds(
  before: Stage[],
  after: Stage[],
  nextId: number,
  vertexIds: Pick<OrderedIds, 'compare'>,
): number {
  const byLabel = (a: Stage, b: Stage) => vertexIds.compare(a.label, b.label)
  const favorite = (stage: Stage, offersOnly: boolean) => {
    let best: Overlap | undefined
    for (let overlap = stage.overlaps; overlap; overlap = overlap.next) {
      if (offersOnly && overlap.other.counterpart !== stage) continue
      if (!best || (best.shared.count - overlap.shared.count || byLabel(overlap.other, best.other)) < 0) best = overlap
    }
    return best?.other
  }

  for (const old of before) old.counterpart = favorite(old, false)
  for (const next of after) next.counterpart = favorite(next, true)
  for (const old of before) if (old.counterpart?.counterpart !== old) old.counterpart = undefined

  let fresh = nextId
  for (const next of after) next.id = next.counterpart?.id ?? 0
  for (const next of after.filter(({ id }) => id === 0).sort(byLabel)) next.id = fresh++
  return fresh
}
