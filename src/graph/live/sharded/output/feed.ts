import type { GraphChange } from '../../types.js'
import type { EntryPart } from '../checkpoint/entry.js'
import type { ComponentIds } from '../components/component-ids.js'
import type { ShardSet } from '../shard-set.js'
import { changePage, componentPage, contentPage, PAGE_LENGTH, pagesOf, type Starts } from './pages.js'
import { changeAt, countOf } from './vertex-rows.js'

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

export async function* changesOf(shards: ShardSet, { count, starts }: Reported, componentIds: ComponentIds) {
  for (let from = 0; from < count; from += PAGE_LENGTH) {
    const length = Math.min(PAGE_LENGTH, count - from)
    const parts = await shards.ask(changePage, (shard) => ({ from, starts: starts?.[shard] }))
    const [shardAt, rowAt] = [new Int32Array(length), new Int32Array(length)]
    for (const [shard, { places }] of parts.entries()) {
      for (let row = 0; row < places.length; row++) {
        shardAt[places[row]] = shard
        rowAt[places[row]] = row
      }
    }
    yield* inArrays(length, (place) => changeAt(parts[shardAt[place]].rows, rowAt[place]))
  }
  const ofComponents = [...componentIds.read()]
  yield* inArrays(ofComponents.length, (at) => ofComponents[at])
}

export async function* contentsOf(shards: ShardSet) {
  for await (const [rows] of pagesOf(shards, contentPage, 0))
    yield* inArrays(countOf(rows), (row) => changeAt(rows, row))
  for await (const page of pagesOf(shards, componentPage, 0)) yield* inArrays(page.length, (at) => page[at])
}

function* inArrays(count: number, itemAt: (at: number) => GraphChange): Generator<GraphChange[]> {
  for (let start = 0; start < count; start += CHANGES_PER_ARRAY) {
    yield Array.from({ length: Math.min(CHANGES_PER_ARRAY, count - start) }, (_, at) => itemAt(start + at))
  }
}
