import { LimitError } from '../../core/errors.js'
import { printable } from '../../core/text.js'

/** The kind of a delta's edge, and the kinds that it gives its ends. A vertex delta has its vertex's as `srcKinds`. */
export interface DeltaKinds {
  kind?: string | undefined
  srcKinds?: readonly string[] | undefined
  dstKinds?: readonly string[] | undefined
}

/** The most combinations of an edge's kind with those of its ends. */
export const MOST_EDGE_TYPES = 4096

export const tooManyKinds = (limit: number, what: string, example: string) =>
  new LimitError(
    'TOO_MANY_KINDS',
    `A graph has at most ${limit} kinds of ${what}, and "${printable(example, 80)}" is one more. A field with so many values should be a property`,
  )

/** Numbers the distinct `DeltaKinds` from 1. */
export class KindCodes {
  /** By code. Code 0 stands for no kinds. */
  all: DeltaKinds[] = [{}]
  /** By the kind alone where the ends have none, which spares most records the JSON. */
  readonly #byKind = new Map<string | undefined, number>()
  readonly #byJson = new Map<string, number>()

  codeOf({ kind, srcKinds = [], dstKinds = [] }: DeltaKinds): number {
    const isPlain = srcKinds.length + dstKinds.length === 0
    if (isPlain && kind === undefined) return 0
    const codes = isPlain ? this.#byKind : this.#byJson
    const key = isPlain ? (kind as string) : JSON.stringify([kind, srcKinds, dstKinds])
    let code = codes.get(key)
    if (code !== undefined) return code
    if (this.all.length > MOST_EDGE_TYPES) throw tooManyKinds(MOST_EDGE_TYPES, 'edges', key)
    code = this.all.push({ kind, srcKinds: [...srcKinds], dstKinds: [...dstKinds] }) - 1
    codes.set(key, code)
    return code
  }

  clear(): void {
    if (this.all.length === 1) return
    this.all = [{}]
    this.#byKind.clear()
    this.#byJson.clear()
  }
}
