import { LimitError } from '../core/errors.js'
import type { GraphView, RankedVertex } from '../graph/live/types.js'
import { MEMBERS_SHOWN } from './board.js'
import type { Drawing, Path, Scope, VertexDetail } from './model.js'

const MOST_VERTICES: Record<Scope, number> = { neighbours: 60, component: 120 }
/** How many out-neighbours of a vertex at the rim are checked for links to others in the drawing. */
const RIM_NEIGHBOURS = 30
/** A drawing that is incomplete anyway stops looking for those links after this long. */
const RIM_MS = 5
/** How many edges the search for a path may look at. */
const PATH_EDGES = 2_000_000
const PATH_ENDS_SHOWN = 30

export async function describeVertex(graph: GraphView, id: string): Promise<VertexDetail | undefined> {
  const vertex = await graph.vertex(id)
  if (!vertex) return undefined
  const size = (await graph.componentOf(id))?.size ?? 0
  const members = size <= 1000 ? await graph.members(vertex.component, { limit: MEMBERS_SHOWN }) : undefined
  return { ...vertex, size, props: await graph.propertiesOf(id), members }
}

/** The vertices nearest to `id`, found breadth first, and the edges among them. */
export async function draw(graph: GraphView, id: string, scope: Scope): Promise<Drawing | undefined> {
  const centre = await graph.vertex(id)
  if (!centre) return undefined
  const most = MOST_VERTICES[scope]
  const indexes = new Map([[centre.id, 0]])
  const edges = new Map<number, [number, number]>()
  const deadline = performance.now() + RIM_MS
  let capped = false

  for (const [vertex, index] of indexes) {
    if (capped && performance.now() > deadline) break
    const spreads = index === 0 || (scope === 'component' && !capped)
    const limit = spreads ? most + 1 : RIM_NEIGHBOURS
    const targets = await graph.neighbors(vertex, { direction: 'out', limit })
    const sources = spreads ? await graph.neighbors(vertex, { direction: 'in', limit }) : []
    const link = (other: string | undefined, outward: boolean) => {
      if (other === undefined) return
      if (spreads && !indexes.has(other)) {
        if (indexes.size < most) indexes.set(other, indexes.size)
        else capped = true
      }
      const end = indexes.get(other)
      if (end === undefined) return
      const [src, dst] = outward ? [index, end] : [end, index]
      edges.set(src * most + dst, [src, dst])
    }
    // Taken in turn, so that a hub shows both kinds.
    for (let at = 0; at < Math.max(targets.length, sources.length); at++) {
      link(targets[at], true)
      link(sources[at], false)
    }
  }
  const vertices = [...indexes.keys()].map(async (id) => ({ id, rank: (await graph.rankOf(id)) ?? 0 }))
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
