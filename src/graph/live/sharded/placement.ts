import { mix } from '../../../core/data/index.js'
import { partitionOfHash } from '../../../core/index.js'
import { canonicalId, compareIds } from '../../ids.js'
import type { VertexId } from '../../types.js'
import type { IdColumn } from '../storage/id-column.js'
import { type IdKey, KeyBuffer } from '../storage/id-keys.js'
import type { Vertices } from '../storage/vertices.js'

// A vertex's master is in the shard that its id hashes to. Nothing stored depends on the hash.

const keys = new KeyBuffer()

export function shardOfKey(key: IdKey, from: KeyBuffer, shards: number): number {
  return partitionOfHash(mix(from.hashOf(key)), shards)
}

export function shardOfRow(ids: IdColumn, row: number, shards: number): number {
  keys.clear()
  return shardOfKey(ids.keyAt(row, keys), keys, shards)
}

export function shardOfId(id: VertexId, shards: number): number {
  return shardOfKey(keyOf(id), keys, shards)
}

function keyOf(id: VertexId): IdKey {
  keys.clear()
  return keys.keyOf(id)
}

/** The row of a live vertex, or 0. */
export function rowOf(vertices: Vertices, id: VertexId): number {
  const row = vertices.ids.find(keyOf(id), keys)
  return vertices.isAlive(row) ? row : 0
}

export function storeId(ids: IdColumn, row: number, id: VertexId): void {
  ids.store(row, keyOf(id), keys)
}

/** Orders ids as results give them. */
export const byId = (a: string, b: string) => compareIds(canonicalId(a), canonicalId(b))
