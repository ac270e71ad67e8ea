import { type Chunks, chunksOf } from '../../../../core/index.js'
import { Graph } from '../../../graph.js'
import { canonicalId } from '../../../ids.js'
import type { Edge, VertexId } from '../../../types.js'
import { detailsOf } from '../../edge-details.js'
import type { EdgeDetails, Properties } from '../../types.js'
import { vertexIdAt } from '../../values/edge-cursor.js'
import type { Shard } from '../shard.js'
import { QUIET, type ShardSet, unwrapped } from '../shard-set.js'

/** The graph as it is, in the shards' partitions. Unless it is `lasting`, it can be read only until their next step. */
export async function graphOfShards(
  shards: ShardSet,
  { lasting = false } = {},
): Promise<Graph<Properties, EdgeDetails>> {
  const [vertices, edges] = [await shards.records(copyVertices), await shards.records(copyEdges)]
  if (lasting) for (const rdd of [vertices, edges]) await unwrapped(rdd.localCheckpoint().count(QUIET))
  return Graph.from(vertices, edges, { defaultVertexAttr: {} })
}

export const copyVertices = (shard: Shard): Chunks<[VertexId, Properties]> => chunksOf(verticesOf(shard))

export const copyEdges = (shard: Shard): Chunks<Edge<EdgeDetails>> => chunksOf(edgesOf(shard))

function* verticesOf({ masters, report }: Shard): Generator<[VertexId, Properties]> {
  for (let master = 1; master < masters.end; master++) {
    if (masters.isAlive(master)) yield [canonicalId(masters.ids.idOf(master)), report.propertiesOf(master) ?? {}]
  }
}

/** An undirected edge becomes one edge each way, each at the master of its source. */
function* edgesOf({ masters, mirrors: { store } }: Shard): Generator<Edge<EdgeDetails>> {
  for (const mirror of masters.mirrors.values.subarray(1, masters.end)) {
    const src = vertexIdAt(store, mirror)
    for (const lists of store.leaving) {
      for (let entry = lists.head(mirror), end = lists.end(mirror); entry < end; entry++) {
        const target = lists.neighbors.values[entry]
        if (target !== 0)
          yield { src, dst: vertexIdAt(store, target), attr: detailsOf(store.records, lists.recordAt(entry)) }
      }
    }
  }
}
