import { type Chunks, type Input, Records } from '../../core/index.js'
import { DeltaBlock, REMOVE_VERTEX } from '../../graph/live/deltas.js'
import type { GraphView } from '../../graph/live/index.js'
import type { DeltaMessage, Routing } from '../../graph/live/sharded/index.js'

// Removals of vertices that come from no record, and so pass no reader and get no prefix.

/** The ids that the graph has, so that no removal counts as absent. Closes the view. */
export async function presentIn(view: GraphView & { close(): void }, ids: string[]): Promise<string[]> {
  try {
    const vertices = await Promise.all(ids.map((id) => view.vertex(id)))
    return ids.filter((_, at) => vertices[at])
  } finally {
    view.close()
  }
}

export function removalsOf(ids: Iterable<string>): DeltaBlock {
  const deltas = new DeltaBlock()
  for (const id of ids) deltas.push(REMOVE_VERTEX, deltas.keyOf(id), Number.NaN)
  return deltas
}

/** On an executor: sorts the removals of a partition's ids by shard. */
export async function routeRemovals(
  { chunks, task }: Input<string>,
  routing: Routing,
): Promise<Chunks<DeltaMessage<undefined>[]>> {
  const { DeltaRouter } = await import('../../graph/live/sharded/index.js')
  const router = new DeltaRouter(routing)
  router.add(removalsOf(new Records(chunks, task)))
  return [[router.finish().map((deltas) => ({ deltas, isLast: false, metadata: undefined }))]]
}
