import type { Graph } from '../graph.js'
import { compareIds } from '../ids.js'
import { inRounds } from '../impl/run/rounds.js'
import type { EdgeContext, LimitOptions, VertexId } from '../types.js'

/** The hops from a vertex to each landmark that it is known to reach. */
type Hops = Map<VertexId, number>

/** What a vertex knows, and the part of that which it learnt last and has to pass on. */
interface Knowledge {
  known: Hops
  news: Hops
}

/**
 * Breadth first from all landmarks at once, against the edges or, if `isUndirected`, along them too. Each superstep is
 * one hop, so the first count that a vertex hears is the least.
 */
export async function hopsToLandmarks(
  graph: Graph<unknown, unknown>,
  landmarks: VertexId[] | 'all',
  isUndirected: boolean,
  options: LimitOptions,
) {
  const chosen = landmarks === 'all' ? undefined : new Set(landmarks)
  const start = graph.mapVertices((id): Knowledge => {
    const known: Hops = new Map(!chosen || chosen.has(id) ? [[id, 0]] : [])
    return { known, news: known }
  })
  const activeDirection = isUndirected ? 'either' : 'in'
  const send = isUndirected ? tellBothEnds : tellSource
  const done = await start.pregel<Hops>(new Map(), learn, send, pool, { ...options, activeDirection })
  return inRounds(graph.context, options, (rounds) => {
    rounds.closeWith(done)
    return done.vertices.mapValues(nearestFirst).blocks
  })
}

export function learn(_: VertexId, own: Knowledge, news: Hops): Knowledge {
  return news.size === 0 ? own : { known: new Map([...own.known, ...news]), news }
}

export function tellSource(edge: EdgeContext<Knowledge, unknown, Hops>): void {
  const news = newsFor(edge.srcAttr, edge.dstAttr)
  if (news) edge.sendToSrc(news)
}

export function tellBothEnds(edge: EdgeContext<Knowledge, unknown, Hops>): void {
  tellSource(edge)
  const news = newsFor(edge.dstAttr, edge.srcAttr)
  if (news) edge.sendToDst(news)
}

function newsFor(listener: Knowledge, { news }: Knowledge): Hops | undefined {
  let told: Hops | undefined
  for (const [landmark, hops] of news) {
    if (!listener.known.has(landmark)) told = (told ?? new Map()).set(landmark, hops + 1)
  }
  return told
}

export function pool(all: Hops, more: Hops): Hops {
  for (const [landmark, hops] of more) all.set(landmark, hops)
  return all
}

export function nearestFirst({ known }: Knowledge): Hops {
  return new Map([...known].sort((a, b) => a[1] - b[1] || compareIds(a[0], b[0])))
}
