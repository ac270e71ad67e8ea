import { LimitError, messageOf, UsageError } from '../../../core/errors.js'
import type { GraphStore } from '../graph-store.js'
import type { LiveResult } from '../live-result.js'
import { RowSet } from '../storage/memory.js'
import { chooseValues } from './choose-values.js'
import { addEveryVertex, type LiveValue } from './live-value.js'
import { PublishedColumn } from './published-column.js'
import type { LiveValueOptions } from './types.js'

type Values = Record<string, unknown>

/**
 * The results beside components and ranks, and what sinks hold of them. The two differ only after a restart with other
 * settings or programs, until the next batch publishes the difference.
 */
export class LiveValues implements LiveResult {
  /** By name. After a restart it also has the results that are no longer kept. */
  readonly published = new Map<string, PublishedColumn>()
  readonly #store: GraphStore
  readonly #results: Map<string, LiveValue>
  /** The vertices whose values may not be the published ones. It is made with the first column. */
  #moved: RowSet | undefined

  constructor(store: GraphStore, options: LiveValueOptions) {
    this.#store = store
    this.#results = chooseValues(store, options)
    for (const name of this.names) this.column(name)
  }

  get names(): string[] {
    return [...this.#results.keys()]
  }

  /** Whether even an empty batch would have values to publish. */
  get isAheadOfSinks(): boolean {
    return (this.#moved?.size ?? 0) > 0
  }

  column(name: string): PublishedColumn {
    const column = this.published.get(name) ?? new PublishedColumn(this.#store.vertices)
    this.published.set(name, column)
    this.#moved ??= new RowSet(this.#store.vertices)
    return column
  }

  update(): void {
    const moved = this.#moved
    if (!moved) return
    const { edits, vertices } = this.#store
    for (const [name, result] of this.#results) {
      blaming(name, () => (edits.wholesale ? result.recompute() : result.update(moved)))
    }
    if (edits.wholesale) addEveryVertex(this.#store, moved)
    for (const vertex of edits.touched.view()) moved.add(vertex)
    for (const [name, column] of this.published) {
      const result = this.#results.get(name)
      column.changed.clear()
      blaming(name, () => {
        for (const vertex of moved.view()) {
          column.publish(vertex, vertices.isAlive(vertex) ? result?.valueAt(vertex) : undefined)
        }
      })
    }
    moved.clear()
  }

  /** Computes the results on a recovered graph, and notes where sinks hold something else. */
  restore(): void {
    const { vertices } = this.#store
    for (const [name, column] of this.published) {
      const result = this.#results.get(name)
      if (!result && column.isUnused) this.published.delete(name)
      blaming(name, () => {
        result?.recompute()
        for (let vertex = 1; vertex < vertices.end; vertex++) {
          if (vertices.isAlive(vertex) && !column.holds(vertex, result?.valueAt(vertex))) this.#moved?.add(vertex)
        }
      })
    }
  }

  /** A vertex's values as they are; `undefined` if no such results are kept. */
  currentAt(vertex: number): Values | undefined {
    return this.#results.size === 0 ? undefined : (pick(this.#results, (result) => result.valueAt(vertex)) ?? {})
  }

  /** Those that sinks hold. */
  publishedAt(vertex: number): Values | undefined {
    return this.#moved && pick(this.published, (column) => column.get(vertex))
  }

  /** Those that the last batch changed, with `null` for one that it deleted. */
  changedAt(vertex: number): Values | undefined {
    if (!this.#moved) return undefined
    return pick(this.published, (column) => (column.changed.has(vertex) ? (column.get(vertex) ?? null) : undefined))
  }
}

export function pick<T>(byName: Map<string, T>, read: (source: T) => unknown): Values | undefined {
  let values: Values | undefined
  for (const [name, source] of byName) {
    const value = read(source)
    if (value === undefined) continue
    values ??= {}
    values[name] = value
  }
  return values
}

function blaming(name: string, work: () => void): void {
  try {
    work()
  } catch (cause) {
    throw cause instanceof LimitError ? cause : programFailed(name, cause)
  }
}

export const programFailed = (name: string, cause: unknown) =>
  new UsageError('PROGRAM_FAILED', `The live result "${name}" failed: ${messageOf(cause)}`, { cause })
