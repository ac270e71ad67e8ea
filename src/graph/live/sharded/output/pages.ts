import { describeEdge } from '../../edge-details.js'
import type { GraphChange, LiveEdge, RankedVertex } from '../../types.js'
import type { Shard } from '../shard.js'
import type { Query, ShardSet } from '../shard-set.js'
import { ranked } from './queries.js'
import { rowsOf, type VertexRows } from './vertex-rows.js'

// Whatever grows with the graph reaches the driver a page at a time.

export const PAGE_LENGTH = 65_536

/** Where a page starts: a row, and for edges an offset in that row's list. */
export interface Cursor {
  row: number
  offset: number
  scale: number
}

export interface Page<T> {
  items: T[]
  next?: Pick<Cursor, 'row' | 'offset'>
}

/** Shard after shard. */
export async function* pagesOf<T>(shards: ShardSet, query: Query<Cursor, Page<T>>, scale: number) {
  for (let shard = 0; shard < shards.count; shard++) {
    for (let next: Page<T>['next'] = { row: 1, offset: 0 }; next; ) {
      const cursor: Cursor = { ...next, scale }
      const [page]: Page<T>[] = await shards.ask(query, () => cursor, [shard])
      next = page.next
      if (page.items.length > 0) yield page.items
    }
  }
}

function pageOfRows<T>(first: number, end: number, itemAt: (row: number) => T | false): Page<T> {
  const items: T[] = []
  for (let row = first; row < end; row++) {
    if (items.length === PAGE_LENGTH) return { items, next: { row, offset: 0 } }
    const item = itemAt(row)
    if (item) items.push(item)
  }
  return { items }
}

export function vertexPage(shard: Shard, { row, scale }: Cursor): Page<RankedVertex> {
  return pageOfRows(row, shard.masters.end, (master) => shard.masters.isAlive(master) && ranked(shard, master, scale))
}

export function contentPage(shard: Shard, { row }: Cursor): Page<VertexRows> {
  const { items, next } = pageOfRows(row, shard.masters.end, (master) => shard.masters.isAlive(master) && master)
  return { items: [rowsOf(shard, items)], next }
}

export function componentPage({ components }: Shard, { row }: Cursor): Page<GraphChange> {
  if (!components) return { items: [] }
  const { catalog } = components
  return pageOfRows<GraphChange>(
    row,
    catalog.end,
    (listed) => catalog.isLed(listed) && { type: 'component', ...catalog.describe(listed), previousSize: 0 },
  )
}

/** Parallel edges come oldest first. */
export function edgePage({ mirrors }: Shard, cursor: Cursor): Page<LiveEdge> {
  const { store } = mirrors
  const { out } = store
  const items: LiveEdge[] = []
  for (let { row, offset } = cursor; row < store.vertices.end; row++, offset = 0) {
    for (let entry = out.head(row) + offset; entry < out.end(row); entry++, offset++) {
      if (items.length === PAGE_LENGTH) return { items, next: { row, offset } }
      const target = out.neighbors.values[entry]
      if (target !== 0 && mirrors.speaksFor(row, target))
        items.push(describeEdge(store, row, target, out.recordAt(entry)))
    }
  }
  return { items }
}

/** Where a shard's regrouped vertices, and its others, start among those that a batch reports. */
export type Starts = [regrouped: number, others: number]

/** The shard's changes among the page that starts at `from`, with their places in it. */
export function changePage(shard: Shard, { from, starts }: { from: number; starts?: Starts }) {
  const { rows, regrouped, places: loaded } = shard.report
  const [chosen, places]: number[][] = [[], []]
  for (let at = 0; at < rows.size; at++) {
    const place = !starts ? loaded.values[at] : at < regrouped ? starts[0] + at : starts[1] + at - regrouped
    if (place < from || place >= from + PAGE_LENGTH) continue
    chosen.push(at)
    places.push(place - from)
  }
  const masters = chosen.map((at) => rows.rows[at])
  return { places: Int32Array.from(places), rows: rowsOf(shard, masters, chosen) }
}
