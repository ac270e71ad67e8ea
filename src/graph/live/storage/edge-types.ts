import { type DeltaKinds, KindCodes, MOST_EDGE_TYPES } from '../delta-kinds.js'
import type { DeltaBlock } from '../deltas.js'
import { type EdgeRules, ruleOf } from '../settings.js'
import type { Vertices } from './vertices.js'

/** By type: 1 where its kind is among some, else 0. */
export type KindFilter = Uint16Array

/**
 * An edge's type is its kind together with the kinds that it gives its ends. Types are numbered from 1 as they come,
 * and 0 is that of an edge without any. Whatever depends on an edge's kind is a table by type.
 */
export class EdgeTypes {
  /** The names of the edges' kinds by their numbers. 0 stands for none. */
  readonly names: (string | undefined)[] = [undefined]
  /** By type: the number of its kind. */
  readonly kinds = new Uint16Array(MOST_EDGE_TYPES + 1)
  /** By type, as masks of `VertexKinds`. */
  readonly sourceKinds = [0]
  readonly targetKinds = [0]
  readonly windows: number[]
  readonly simple: boolean[]
  readonly rules: EdgeRules
  readonly #vertices: Vertices
  readonly #codes = new KindCodes()
  readonly #numbers = new Map<string | undefined, number>([[undefined, 0]])
  readonly #reversed: number[] = []
  readonly #watched: [names: readonly string[], filter: KindFilter][] = []
  /** For the block that has these kinds: by its code, the type. */
  #blockKinds: DeltaKinds[] = []
  #resolved: number[] = []

  constructor(rules: EdgeRules, vertices: Vertices) {
    this.rules = rules
    this.#vertices = vertices
    this.windows = [rules.window]
    this.simple = [rules.simple]
  }

  /** The kinds that edges have had, in order. */
  get seen(): string[] {
    return (this.names.slice(1) as string[]).sort()
  }

  /** Undefined for a kind that no edge has had. */
  numberOf(kind: string): number | undefined {
    return this.#numbers.get(kind)
  }

  describe(type: number): DeltaKinds {
    return this.#codes.all[type]
  }

  /** The type for a code of this block, which may be a new one. */
  resolve({ kindsByCode }: DeltaBlock, code: number): number {
    if (kindsByCode !== this.#blockKinds) [this.#blockKinds, this.#resolved] = [kindsByCode, []]
    this.#resolved[code] ??= this.#include(kindsByCode[code])
    return this.#resolved[code]
  }

  /** The type of the same edge with its ends swapped. */
  reverse(type: number): number {
    if (this.#reversed[type] === undefined) {
      const { kind, srcKinds, dstKinds } = this.describe(type)
      this.#reversed[type] = this.#include({ kind, srcKinds: dstKinds, dstKinds: srcKinds })
    }
    return this.#reversed[type]
  }

  /** For the types that there are now. */
  filter(names: readonly string[]): KindFilter {
    return Uint16Array.from(this.#codes.all, ({ kind }) => isAmong(kind, names))
  }

  /** As `filter`, and kept current as types come. */
  watch(names: readonly string[]): KindFilter {
    const filter = new Uint16Array(MOST_EDGE_TYPES + 1)
    filter.set(this.filter(names))
    this.#watched.push([names, filter])
    return filter
  }

  #include(kinds: DeltaKinds): number {
    const [source, target] = [kinds.srcKinds, kinds.dstKinds].map((names) => this.#vertices.includeKinds(names))
    const type = this.#codes.codeOf(kinds)
    if (type < this.windows.length) return type
    const { kind } = kinds
    const { window, simple } = ruleOf(this.rules, kind)
    if (!this.#numbers.has(kind)) this.#numbers.set(kind, this.names.push(kind) - 1)
    this.kinds[type] = this.#numbers.get(kind) as number
    this.sourceKinds.push(source)
    this.targetKinds.push(target)
    this.windows.push(window)
    this.simple.push(simple)
    for (const [names, filter] of this.#watched) filter[type] = isAmong(kind, names)
    return type
  }
}

const isAmong = (kind: string | undefined, names: readonly string[]) =>
  Number(kind !== undefined && names.includes(kind))
