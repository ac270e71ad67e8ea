import type { VertexId } from '../../../types.js'
import { edgesAt, neighborsOf } from '../../edge-details.js'
import { Shortlist } from '../../storage/indexed-heap.js'
import type { Component, Direction, LiveEdge, Properties, RankedVertex } from '../../types.js'
import { rowOf } from '../placement.js'
import type { Shard } from '../shard.js'

// What one shard can say to a view's questions. `scale` makes the ranks sum to the number of vertices.

export interface VertexInfo {
  vertex: RankedVertex
  component: Component | undefined
  props: Properties
}

export function ranked({ masters, components, ranks, values }: Shard, master: number, scale: number): RankedVertex {
  const { id: component = 0, label = '' } = components?.catalog.describe(components.rows.values[master]) ?? {}
  const vertex = { id: masters.ids.idOf(master), component, label, rank: (ranks?.ranks.values[master] ?? 0) * scale }
  const current = values.currentAt(master)
  return current ? { ...vertex, values: current } : vertex
}

export function infoOf(shard: Shard, { id, scale }: { id: VertexId; scale: number }): VertexInfo | undefined {
  const { masters, components, report } = shard
  const master = rowOf(masters, id)
  if (master === 0) return undefined
  const component = components?.catalog.describe(components.rows.values[master])
  return { vertex: ranked(shard, master, scale), component, props: report.propertiesOf(master) ?? {} }
}

export function topRanksOf(shard: Shard, { limit, scale }: { limit: number; scale: number }): RankedVertex[] {
  const { masters } = shard
  const ranks = shard.ranks?.ranks.values
  if (!ranks) return []
  const top = new Shortlist(limit, (a, b) => ranks[b] - ranks[a] || masters.ids.compare(a, b))
  for (let master = 1; master < masters.end; master++) if (masters.isAlive(master)) top.offer(master)
  return top.sorted().map((master) => ranked(shard, master, scale))
}

export function membersOf({ masters, components }: Shard, { id, limit }: { id: number; limit: number }): string[] {
  const smallest = new Shortlist(limit, (a, b) => masters.ids.compare(a, b))
  for (const master of components?.membersOf(id) ?? []) smallest.offer(master)
  return smallest.sorted().map((master) => masters.ids.idOf(master))
}

export function largestOf({ components }: Shard, limit: number): Component[] {
  if (!components) return []
  const { catalog } = components
  const largest = new Shortlist(limit, (a, b) => catalog.sizeOf(b) - catalog.sizeOf(a) || catalog.labels.compare(a, b))
  for (const row of catalog.led()) largest.offer(row)
  return largest.sorted().map((row) => catalog.describe(row))
}

export interface Neighborhood {
  id: VertexId
  direction: Direction
  limit: number
}

export function neighborsIn({ mirrors: { store } }: Shard, { id, direction, limit }: Neighborhood): string[] {
  return neighborsOf(store, rowOf(store.vertices, id), { direction, limit }).map((row) => store.vertices.ids.idOf(row))
}

export function edgesIn({ mirrors: { store } }: Shard, { id, direction, limit }: Neighborhood): LiveEdge[] {
  return edgesAt(store, rowOf(store.vertices, id), { direction, limit })
}

/** The mirror of an id, if its edges in this shard count: those of an undirected graph do only at its master. */
function countedMirror({ mirrors, settings }: Shard, id: string): number {
  const mirror = rowOf(mirrors.store.vertices, id)
  return settings.undirected && !mirrors.isOwn(mirror) ? 0 : mirror
}

/** How many edges some vertices have in this shard. */
export function degreeOf(shard: Shard, ids: string[]): number {
  return ids.reduce((sum, id) => sum + shard.mirrors.store.degree(countedMirror(shard, id)), 0)
}

/** Each neighbour of some vertices, with the place of the first of them that it is next to. */
export function frontierOf(shard: Shard, ids: string[]): [neighbor: string, place: number][] {
  const { both, vertices } = shard.mirrors.store
  const places = new Map<number, number>()
  for (const [place, id] of ids.entries()) {
    const mirror = countedMirror(shard, id)
    for (const lists of both) {
      for (const neighbor of lists.neighbors.values.subarray(lists.head(mirror), lists.end(mirror))) {
        if (neighbor !== 0 && !places.has(neighbor)) places.set(neighbor, place)
      }
    }
  }
  return Array.from(places, ([neighbor, place]) => [vertices.ids.idOf(neighbor), place])
}
