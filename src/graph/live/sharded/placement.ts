import { mix } from '../../../core/data/index.js'
import { partitionOfHash } from '../../../core/index.js'
import { canonicalId, compareIds } from '../../ids.js'
import type { VertexId } from '../../types.js'
import { DeltaBlock, type IdKey } from '../deltas.js'
import type { IdTable } from '../storage/id-table.js'
import type { Vertices } from '../storage/vertices.js'

// A vertex's master is in the shard that its id hashes to. Nothing stored depends on the hash.

export function shardOfKey(key: IdKey, text: Uint8Array, shards: number): number {
  if (Number.isInteger(key)) return partitionOfHash(mix((key | 0) ^ mix(Math.floor(key / 2 ** 32) + 1)), shards)
  const start = textStart(key)
  return shardOfText(text, start, textEnd(key, text), shards)
}

export function shardOfRow(ids: IdTable, row: number, shards: number): number {
  const { texts } = ids
  const integer = ids.integerOf(row)
  if (!texts || !Number.isNaN(integer)) return shardOfKey(integer, keys.text, shards)
  return shardOfText(texts.bytes, texts.startOf(row), texts.startOf(row) + texts.lengthOf(row), shards)
}

export function shardOfId(id: VertexId, shards: number): number {
  return shardOfKey(keyOf(id), keys.text, shards)
}

function shardOfText(bytes: Uint8Array, start: number, end: number, shards: number): number {
  let hash = end - start
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193)
  return partitionOfHash(mix(hash), shards)
}

/** Where the text of a key that is no integer starts and ends. */
export const textStart = (key: IdKey) => (key + 3.5) >>> 0

export function textEnd(key: IdKey, text: Uint8Array): number {
  const start = textStart(key)
  return start + (text[start - 4] | (text[start - 3] << 8) | (text[start - 2] << 16) | (text[start - 1] << 24))
}

const keys = new DeltaBlock()

function keyOf(id: VertexId): IdKey {
  keys.clear()
  return keys.keyOf(id)
}

/** The row of a live vertex, or 0. */
export function rowOf(vertices: Vertices, id: VertexId): number {
  const row = vertices.ids.find(keyOf(id), keys.text)
  return vertices.isAlive(row) ? row : 0
}

export function storeId(ids: IdTable, row: number, id: VertexId): void {
  ids.store(row, keyOf(id), keys.text)
}

/** Orders ids as results give them. */
export const byId = (a: string, b: string) => compareIds(canonicalId(a), canonicalId(b))
