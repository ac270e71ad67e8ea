import { LimitError } from '../core/errors.js'
import type { GraphView, RankedVertex } from '../graph/live/index.js'
import { MEMBERS_SHOWN } from './data-source.js'
import type { Drawing, Path, Scope, VertexDetail } from './model.js'

const MOST_VERTICES: Record<Scope, number> = { neighbours: 60, component: 120 }
/** How many out-neighbours of an outermost vertex are checked for links to others in the drawing. */
const RIM_NEIGHBOURS = 30
/** A drawing that is incomplete anyway stops looking for those links after this long. */
const RIM_MS = 5
/** How many edges the search for a path may look at. */
const PATH_EDGES = 2_000_000
const PATH_ENDS_SHOWN = 30

export async function describeVertex(graph: GraphView, id: string): Promise<VertexDetail | undefined> {
  const [vertex, component, props] = await Promise.all([
    graph.vertex(id),
    graph.componentOf(id),
    graph.propertiesOf(id),
  ])
  if (!vertex) return undefined
  const size = component?.size ?? 0
  const members = size <= 1000 ? await graph.members(vertex.component, { limit: MEMBERS_SHOWN }) : undefined
  return { ...vertex, size, props, members }
}

/** The vertices nearest to `id`, found breadth first, and the edges among them. It queries `together` vertices at once. */
export async function draw(graph: GraphView, id: string, scope: Scope, together = 1): Promise<Drawing | undefined> {
  const centre = await graph.vertex(id)
  if (!centre) return undefined
  const most = MOST_VERTICES[scope]
  const ids = [centre.id]
  const indexes = new Map([[centre.id, 0]])
  const edges = new Map<number, [number, number]>()
  const deadline = performance.now() + RIM_MS
  let capped = false

  const link = (index: number, other: string | undefined, spreads: boolean, outward: boolean) => {
    if (other === undefined) return
    if (spreads && !indexes.has(other)) {
      if (ids.length < most) indexes.set(other, ids.push(other) - 1)
      else capped = true
    }
    const end = indexes.get(other)
    if (end === undefined) return
    const [src, dst] = outward ? [index, end] : [end, index]
    edges.set(src * most + dst, [src, dst])
  }

  let next = 0
  while (next < ids.length && !(capped && performance.now() > deadline)) {
    const spreads = next === 0 || (scope === 'component' && !capped)
    const limit = spreads ? most + 1 : RIM_NEIGHBOURS
    const lists = ids
      .slice(next, next + together)
      .map((vertex) =>
        Promise.all([
          graph.neighbors(vertex, { direction: 'out', limit }),
          spreads ? graph.neighbors(vertex, { direction: 'in', limit }) : [],
        ]),
      )
    for (const [targets, sources] of await Promise.all(lists)) {
      // Taken in turn, so that a hub shows both kinds.
      for (let at = 0; at < Math.max(targets.length, sources.length); at++) {
        link(next, targets[at], spreads, true)
        link(next, sources[at], spreads, false)
      }
      next++
    }
  }
  const vertices = ids.map(async (id) => ({ id, rank: (await graph.rankOf(id)) ?? 0 }))
  return { vertices: await Promise.all(vertices), edges: [...edges.values()], capped }
}

export async function findPath(graph: GraphView, from: string, to: string): Promise<Path> {
  const { batch } = graph
  if (!(await graph.vertex(from))) return { batch, found: false, why: 'unknown-from' }
  if (!(await graph.vertex(to))) return { batch, found: false, why: 'unknown-to' }
  try {
    const ids = await graph.path(from, to, { limit: PATH_EDGES })
    if (!ids) return { batch, found: false, why: 'apart' }
    const hops = ids.length - 1
    const omitted = ids.splice(PATH_ENDS_SHOWN, Math.max(0, ids.length - 2 * PATH_ENDS_SHOWN)).length
    const vertices = (await Promise.all(ids.map((id) => graph.vertex(id)))) as RankedVertex[]
    return { batch, found: true, hops, vertices, omitted }
  } catch (error) {
    if (error instanceof LimitError) return { batch, found: false, why: 'too-far' }
    throw error
  }
}
