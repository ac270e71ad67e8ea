import type { GraphColumns } from '../../columns.js'
import type { GraphParts } from '../graph-parts.js'
import { LiveGraph } from '../live-graph.js'
import type { BatchView } from '../output/batch-view.js'
import { liveColumns } from '../output/graph-columns.js'
import { ByteReader } from '../storage/bytes.js'
import { readHead } from './format.js'

/** A checkpoint's graph, for one who does not know the job's options: those that matter are in the first piece. */
export class StoredGraph {
  #graph: LiveGraph | undefined

  loadChunk(bytes: Uint8Array, batch: number): void {
    this.#graphFor(bytes).loadChunk(bytes, batch)
  }

  loadPiece(bytes: Uint8Array, batch: number): void {
    this.#graphFor(bytes).loadPiece(bytes, batch)
  }

  loadChanges(bytes: Uint8Array, batch: number): void {
    if (bytes.length > 0) this.#graphFor(bytes).loadChanges(bytes, batch)
  }

  loaded(): void {
    this.#graph?.loaded()
  }

  /** With the ranks and further results that the job last gave to its sinks. */
  columns(): GraphColumns {
    return liveColumns(this.parts, true)
  }

  get parts(): GraphParts {
    return ((this.#graph ?? new LiveGraph()).view(0) as BatchView).parts
  }

  #graphFor(piece: Uint8Array): LiveGraph {
    if (this.#graph) return this.#graph
    const { undirected, components, ranks } = readHead(new ByteReader(piece), undefined)
    // The ranks that loading computes go unused.
    this.#graph = new LiveGraph({ undirected, components, ranks, tolerance: 0.5 }, { resumes: false })
    return this.#graph
  }
}
