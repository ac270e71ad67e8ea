import type { VertexId } from '../../../types.js'
import { edgesAt, neighborsOf } from '../../edge-details.js'
import { Shortlist } from '../../storage/indexed-heap.js'
import type { Component, Direction, LiveEdge, Properties, RankedVertex } from '../../types.js'
import { rowOf } from '../placement.js'
import type { Shard } from '../shard.js'

// What one shard can say to a view's questions. `scale` makes the ranks sum to the number of vertices.

export interface Facts {
  vertex: RankedVertex
  component: Component | undefined
  props: Properties
}

export function ranked({ homes, components, ranks, values }: Shard, home: number, scale: number): RankedVertex {
  const { id: component = 0, label = '' } = components?.catalog.describe(components.rows.values[home]) ?? {}
  const vertex = { id: homes.ids.idOf(home), component, label, rank: (ranks?.ranks.values[home] ?? 0) * scale }
  const current = values.currentAt(home)
  return current ? { ...vertex, values: current } : vertex
}

export function factsOf(shard: Shard, { id, scale }: { id: VertexId; scale: number }): Facts | undefined {
  const { homes, components, report } = shard
  const home = rowOf(homes, id)
  if (home === 0) return undefined
  const component = components?.catalog.describe(components.rows.values[home])
  return { vertex: ranked(shard, home, scale), component, props: report.propertiesOf(home) ?? {} }
}

export function topRanksOf(shard: Shard, { limit, scale }: { limit: number; scale: number }): RankedVertex[] {
  const { homes } = shard
  const ranks = shard.ranks?.ranks.values
  if (!ranks) return []
  const top = new Shortlist(limit, (a, b) => ranks[b] - ranks[a] || homes.ids.compare(a, b))
  for (let home = 1; home < homes.end; home++) if (homes.isAlive(home)) top.offer(home)
  return top.sorted().map((home) => ranked(shard, home, scale))
}

export function membersOf({ homes, components }: Shard, { id, limit }: { id: number; limit: number }): string[] {
  const smallest = new Shortlist(limit, (a, b) => homes.ids.compare(a, b))
  for (const home of components?.membersOf(id) ?? []) smallest.offer(home)
  return smallest.sorted().map((home) => homes.ids.idOf(home))
}

export function largestOf({ components }: Shard, limit: number): Component[] {
  if (!components) return []
  const { catalog } = components
  const largest = new Shortlist(limit, (a, b) => catalog.sizeOf(b) - catalog.sizeOf(a) || catalog.labels.compare(a, b))
  for (const row of catalog.led()) largest.offer(row)
  return largest.sorted().map((row) => catalog.describe(row))
}

export interface Surroundings {
  id: VertexId
  direction: Direction
  limit: number
}

export function neighborsIn({ replicas: { store } }: Shard, { id, direction, limit }: Surroundings): string[] {
  return neighborsOf(store, rowOf(store.vertices, id), direction, limit).map((row) => store.vertices.ids.idOf(row))
}

export function edgesIn({ replicas: { store } }: Shard, { id, direction, limit }: Surroundings): LiveEdge[] {
  return edgesAt(store, rowOf(store.vertices, id), direction, limit)
}

/** The replica of an id, if its edges in this shard count: those of an undirected graph do only at its home. */
function countedReplica({ replicas, settings }: Shard, id: string): number {
  const replica = rowOf(replicas.store.vertices, id)
  return settings.undirected && !replicas.isOwn(replica) ? 0 : replica
}

/** How many edges some vertices have in this shard. */
export function degreeOf(shard: Shard, ids: string[]): number {
  return ids.reduce((sum, id) => sum + shard.replicas.store.degree(countedReplica(shard, id)), 0)
}

/** Each neighbour of some vertices, with the place of the first of them that it is next to. */
export function frontierOf(shard: Shard, ids: string[]): [neighbor: string, place: number][] {
  const { both, vertices } = shard.replicas.store
  const places = new Map<number, number>()
  for (const [place, id] of ids.entries()) {
    const replica = countedReplica(shard, id)
    for (const lists of both) {
      for (const neighbor of lists.neighbors.values.subarray(lists.head(replica), lists.end(replica))) {
        if (neighbor !== 0 && !places.has(neighbor)) places.set(neighbor, place)
      }
    }
  }
  return Array.from(places, ([neighbor, place]) => [vertices.ids.idOf(neighbor), place])
}
