import { type Memory, Vector } from './memory.js'

/** Weights are often sums of money. */
export const CENTS = 100

/**
 * Numbers in 4 bytes each, as whole steps of `1 / scale` from a base, for as long as each comes back exactly. The first
 * that would not turns all into 8-byte floats, with a scale of 1 and no base.
 */
export class FixedPointVector extends Vector<Int32Array | Float64Array> {
  scale: number
  /** Not 0, since adding that would turn -0 into 0. */
  #base = -0
  #isWide = false

  constructor(memory: Memory, scale: number) {
    super(memory, Int32Array)
    this.scale = scale
  }

  get(at: number): number {
    return this.values[at] / this.scale + this.#base
  }

  set(at: number, value: number): void {
    if (!this.trySet(at, value)) this.#turnToFloats()[at] = value
  }

  /** Says no to a value that does not fit as things are. */
  trySet(at: number, value: number): boolean {
    if (this.#isWide) {
      this.values[at] = value
      return true
    }
    const steps = Math.round((value - this.#base) * this.scale) | 0
    if (!Object.is(steps / this.scale + this.#base, value)) return false
    this.values[at] = steps
    return true
  }

  /** For a scale of 1, before it has turned to floats. A value that is 2^31 or more from the new base is lost. */
  rebase(base: number, length: number): void {
    const { values } = this
    const step = (this.#base - base) | 0
    for (let at = 0; at < length; at++) values[at] += step
    this.#base = base
  }

  #turnToFloats(): Int32Array | Float64Array {
    this.widen(Float64Array)
    const { values } = this
    for (let at = 0; at < values.length; at++) values[at] = this.get(at)
    this.scale = 1
    this.#base = -0
    this.#isWide = true
    return values
  }
}
