import { hashKey, KeyMap } from '../../../core/data/index.js'
import { compareIds, masterOf } from '../../ids.js'
import type { VertexId } from '../../types.js'
import { type ColumnArray, gatherRows, splitRows } from './column.js'

/** Canonical ids in ascending order, each once, so that rows compare as their ids do. */
export type IdColumn = ColumnArray<VertexId>

/** Numbers ids from 0 as they are first seen. */
export class Numbering<Id = VertexId> {
  readonly #map = new KeyMap<Id, 0>()

  get ids(): Id[] {
    return this.#map.keys
  }

  numberOf(id: Id): number {
    const hash = hashKey(id)
    const known = this.#map.indexOf(id, hash)
    return known < 0 ? this.#map.add(id, 0, hash) : known
  }
}

/** All the ids of some lists, and for each list the row of each of its ids. */
export function uniteIds(lists: ColumnArray<VertexId>[]): { ids: IdColumn; rows: Int32Array[] } {
  const numbering = new Numbering()
  const numbers = lists.map((list) => {
    const numbered = new Int32Array(list.length)
    for (let i = 0; i < list.length; i++) numbered[i] = numbering.numberOf(list[i])
    return numbered
  })
  const seen = numbering.ids
  const ids = seen.every((id) => typeof id === 'number') ? new Float64Array(seen).sort() : seen.toSorted(compareIds)
  const rowOfNumber = new Int32Array(ids.length)
  for (let row = 0; row < ids.length; row++) rowOfNumber[numbering.numberOf(ids[row])] = row
  return { ids, rows: numbers.map((numbered) => gatherRows(rowOfNumber, numbered)) }
}

/** For each of `ids`, its row among `others`, or -1. */
export function matchIds(ids: IdColumn, others: IdColumn): Int32Array {
  const rows = new Int32Array(ids.length)
  for (let row = 0, other = 0; row < ids.length; row++) {
    const id = ids[row]
    while (other < others.length && others[other] !== id && compareIds(others[other], id) < 0) other++
    rows[row] = other < others.length && others[other] === id ? other++ : -1
  }
  return rows
}

/** For each vertex partition, the rows of the ids whose master is there. */
export function rowsByMaster(ids: ColumnArray<VertexId>, partitions: number): Int32Array[] {
  const masters = new Int32Array(ids.length)
  if (partitions > 1) for (let row = 0; row < ids.length; row++) masters[row] = masterOf(ids[row], partitions)
  return splitRows(masters, partitions)
}
