import type { GraphChange } from '../../live/types.js'
import type { EntryPart } from '../checkpoint/entry.js'
import type { Lineage } from '../components/lineage.js'
import type { ShardSet } from '../shard-set.js'
import { changePage, componentPage, contentPage, PAGE_LENGTH, pagesOf, type Starts } from './pages.js'

const CHANGES_PER_ARRAY = 2048

/** The vertices that a batch reports. They come in the order of its log entry, so also after a restart. */
export interface Reported {
  count: number
  /** By shard. Absent after a load, when each vertex knows its own place. */
  starts?: Starts[]
}

export function reportedIn(parts: EntryPart[]): Reported {
  const starts = parts.map((): Starts => [0, 0])
  let count = 0
  for (const [kind, list] of (['regrouped', 'reported'] as const).entries()) {
    for (const [shard, part] of parts.entries()) {
      starts[shard][kind] = count
      count += part[list].count
    }
  }
  return { count, starts }
}

export async function* changesOf(shards: ShardSet, { count, starts }: Reported, lineage: Lineage) {
  for (let from = 0; from < count; from += PAGE_LENGTH) {
    const page = new Array<GraphChange>(Math.min(PAGE_LENGTH, count - from))
    for (const { places, changes } of await shards.ask(changePage, (shard) => ({ from, starts: starts?.[shard] }))) {
      for (const [at, place] of places.entries()) page[place] = changes[at]
    }
    yield* inArrays(page)
  }
  yield* inArrays([...lineage.read()])
}

export async function* contentsOf(shards: ShardSet) {
  for (const query of [contentPage, componentPage]) {
    for await (const page of pagesOf(shards, query, 0)) yield* inArrays(page)
  }
}

function* inArrays(changes: GraphChange[]): Generator<GraphChange[]> {
  for (let at = 0; at < changes.length; at += CHANGES_PER_ARRAY) yield changes.slice(at, at + CHANGES_PER_ARRAY)
}
