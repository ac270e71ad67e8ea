import type { GraphColumns } from '../../columns.js'
import { LiveGraph } from '../live-graph.js'
import type { BatchView } from '../output/batch-view.js'
import { liveColumns } from '../output/graph-columns.js'
import { settingsOf } from '../settings.js'
import { ByteReader } from '../storage/bytes.js'
import type { LiveGraphOptions } from '../types.js'
import { readHead } from './format.js'

/** A checkpoint's graph, for one who does not know the job's options: those that matter are in the first piece. */
export class StoredGraph {
  #graph: LiveGraph | undefined
  readonly #gainedWindow: boolean

  /** `gainedWindow` is for a job that was given a window later than its first piece, which cannot tell of that. */
  constructor(gainedWindow = false) {
    this.#gainedWindow = gainedWindow
  }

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
    return liveColumns(((this.#graph ?? new LiveGraph()).view(0) as BatchView).parts, true)
  }

  #graphFor(piece: Uint8Array): LiveGraph {
    this.#graph ??= new LiveGraph(optionsFor(piece, this.#gainedWindow ? [1] : [undefined, 1]))
    return this.#graph
  }
}

/**
 * The options that a piece's head accepts, or else some under which loading it says what is wrong. Loading expires
 * nothing, so the shortest window serves for whichever the job has had. The ranks that it computes go unused.
 */
function optionsFor(piece: Uint8Array, windows: (number | undefined)[]): LiveGraphOptions {
  let choices: LiveGraphOptions[] = windows.map((window) => ({ window, tolerance: 0.5 }))
  for (const name of ['simple', 'undirected', 'components', 'ranks']) {
    choices = choices.flatMap((options) => [true, false].map((isOn) => ({ ...options, [name]: isOn })))
  }
  const isAccepted = (options: LiveGraphOptions) => {
    try {
      readHead(new ByteReader(piece), settingsOf(options))
      return true
    } catch {
      return false
    }
  }
  return choices.find(isAccepted) ?? choices[0]
}
