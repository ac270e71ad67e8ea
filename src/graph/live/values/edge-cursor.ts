import { canonicalId } from '../../ids.js'
import type { Edge, VertexId } from '../../types.js'
import { detailsOf } from '../edge-details.js'
import type { GraphStore } from '../graph-store.js'
import type { EdgeDetails } from './types.js'

/** A vertex's id in the form that `Graph` gives it. */
export function vertexIdAt({ vertices: { ids } }: GraphStore, vertex: number): VertexId {
  const integer = ids.integerOf(vertex)
  return Number.isNaN(integer) ? canonicalId(ids.idOf(vertex)) : integer
}

/** Stands for each edge in turn, and reads only what it is asked for. */
export class EdgeCursor implements Edge<EdgeDetails> {
  source = 0
  target = 0
  record = 0
  readonly #store: GraphStore

  constructor(store: GraphStore) {
    this.#store = store
  }

  get src(): VertexId {
    return vertexIdAt(this.#store, this.source)
  }

  get dst(): VertexId {
    return vertexIdAt(this.#store, this.target)
  }

  get attr(): EdgeDetails {
    return detailsOf(this.#store.records, this.record)
  }

  moveTo(source: number, target: number, record: number): this {
    this.source = source
    this.target = target
    this.record = record
    return this
  }
}
