import type { RDD } from '../../core/index.js'
import type { Graph } from '../graph.js'
import { compareIds } from '../ids.js'
import { collectFriends } from '../impl/operators/neighbors.js'
import type { VertexId } from '../types.js'

// Two vertices are friends if an edge joins them, whichever way it points and however often.

/** Two vertices, and the friends that they share, in order of id. */
export type SharedFriends = [pair: [VertexId, VertexId], friends: VertexId[]]

/** A friend, and all of that friend's friends. */
interface Circle {
  between: VertexId
  ids: VertexId[]
}

/** A vertex tells each of its friends about the others, so each can tell for itself who is a stranger. */
export function friendsOfFriends(graph: Graph<unknown, unknown>): RDD<SharedFriends> {
  return collectFriends(graph)
    .flatMap(([between, ids]) => ids.map((id): [VertexId, Circle] => [id, { between, ids }]))
    .groupByKey()
    .flatMap(strangersOf)
}

export function strangersOf([id, circles]: [VertexId, Circle[]]): SharedFriends[] {
  const known = new Set([id, ...circles.map(({ between }) => between)])
  const strangers = new Map<VertexId, VertexId[]>()
  for (const { between, ids } of circles.toSorted((a, b) => compareIds(a.between, b.between))) {
    for (const other of ids) {
      if (known.has(other)) continue
      const shared = strangers.get(other)
      if (shared) shared.push(between)
      else strangers.set(other, [between])
    }
  }
  return [...strangers].sort((a, b) => compareIds(a[0], b[0])).map(([other, shared]) => [[id, other], shared])
}

export function commonFriends(graph: Graph<unknown, unknown>): RDD<SharedFriends> {
  return graph
    .withVertices(collectFriends(graph).blocks)
    .convertToCanonicalEdges()
    .triplets.filter(({ src, dst }) => src !== dst)
    .map(({ src, dst, srcAttr, dstAttr }): SharedFriends => [[src, dst], intersect(srcAttr, dstAttr)])
}

/** Of two ascending lists. It searches the longer, so that a hub costs little. */
export function intersect(a: VertexId[], b: VertexId[]): VertexId[] {
  const [shorter, longer] = a.length <= b.length ? [a, b] : [b, a]
  return shorter.filter((id) => {
    let low = 0
    for (let high = longer.length; low < high; ) {
      const middle = (low + high) >>> 1
      if (compareIds(longer[middle], id) < 0) low = middle + 1
      else high = middle
    }
    return longer[low] === id
  })
}
