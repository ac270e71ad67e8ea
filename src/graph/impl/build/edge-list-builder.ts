import type { VertexId } from '../../types.js'
import { blankColumn, type ColumnArray, put } from '../blocks/column.js'
import type { EdgeList } from '../blocks/edge-block.js'
import { Numbering } from '../blocks/id-column.js'

/** Collects edges into columns. */
export class EdgeListBuilder<E> {
  readonly #numbering = new Numbering()
  #src = new Int32Array(64)
  #dst = new Int32Array(64)
  #attrs: ColumnArray<unknown> = blankColumn(64)
  #count = 0

  /** The ids must be canonical. */
  add(src: VertexId, dst: VertexId, attr: E): void {
    if (this.#count === this.#src.length) this.#resize(2 * this.#count)
    this.#src[this.#count] = this.#numbering.numberOf(src)
    this.#dst[this.#count] = this.#numbering.numberOf(dst)
    this.#attrs = put(this.#attrs, this.#count++, attr)
  }

  finish(): EdgeList<E> {
    this.#resize(this.#count)
    if (Array.isArray(this.#attrs)) this.#attrs.splice(this.#count)
    return { ids: this.#numbering.ids, src: this.#src, dst: this.#dst, attrs: this.#attrs as ColumnArray<E> }
  }

  #resize(length: number): void {
    this.#src = copyInto(new Int32Array(length), this.#src)
    this.#dst = copyInto(new Int32Array(length), this.#dst)
    if (this.#attrs instanceof Float64Array) this.#attrs = copyInto(new Float64Array(length), this.#attrs)
  }
}

function copyInto<A extends Int32Array | Float64Array>(fresh: A, old: Int32Array | Float64Array): A {
  fresh.set(old.subarray(0, fresh.length))
  return fresh
}
