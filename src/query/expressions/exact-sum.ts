/**
 * A sum of floats without rounding on the way, as partial sums that do not overlap (Shewchuk, 1997). So it does not
 * depend on their order, and taking one away leaves no trace.
 */
export class ExactSum {
  /** Smallest first. */
  readonly #partials: number[] = []
  /** How many terms are NaN or infinite. */
  #nans = 0
  #highs = 0
  #lows = 0
  /** Terms so large that a partial sum could overflow, scaled down. */
  #huge: ExactSum | undefined

  /** With a `sign` of -1 it takes back a term. */
  add(term: number, sign: number): void {
    if (Math.abs(term) < HUGE) this.#grow(sign * term)
    else if (Number.isNaN(term)) this.#nans += sign
    else if (term === Number.POSITIVE_INFINITY) this.#highs += sign
    else if (term === Number.NEGATIVE_INFINITY) this.#lows += sign
    else {
      this.#huge ??= new ExactSum()
      this.#huge.add(term / HUGE, sign)
    }
  }

  /** The float nearest to it. */
  get value(): number {
    if (this.#nans > 0 || (this.#highs > 0 && this.#lows > 0)) return Number.NaN
    if (this.#highs + this.#lows > 0) return this.#highs > 0 ? Number.POSITIVE_INFINITY : Number.NEGATIVE_INFINITY
    const partials = this.#partials
    let at = partials.length
    let total = 0
    let error = 0
    while (at > 0 && error === 0) {
      const before = total
      total += partials[--at]
      error = partials[at] - (total - before)
    }
    // What looked like a tie is none if the next partial sum lies on the error's side.
    const isPastHalf =
      at > 0 && Math.sign(partials[at - 1]) === Math.sign(error) && total + 2 * error - total === 2 * error
    return (isPastHalf ? total + 2 * error : total) + (this.#huge?.value ?? 0) * HUGE
  }

  #grow(term: number): void {
    const partials = this.#partials
    let total = term
    let kept = 0
    for (const partial of partials) {
      const sum = total + partial
      const error = Math.abs(total) < Math.abs(partial) ? total - (sum - partial) : partial - (sum - total)
      if (error !== 0) partials[kept++] = error
      total = sum
    }
    if (total !== 0) partials[kept++] = total
    partials.length = kept
  }
}

const HUGE = 2 ** 900
