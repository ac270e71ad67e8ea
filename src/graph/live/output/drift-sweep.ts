/** How far the scale of ranks may move before a vertex that no batch touched has to be looked at again. */
export const SCALE_DRIFT = 0.0013
/** Two laps fit in the drift, with room for the batch that ends each to overshoot. */
const LAP_DRIFT = 0.4 * SCALE_DRIFT

/** The values that the scale has had since some moment. */
class Range {
  constructor(
    public lowest: number,
    public highest = lowest,
  ) {}

  /** Returns how far apart they now are, as a share of the lowest. */
  include(scale: number): number {
    this.lowest = Math.min(this.lowest, scale)
    this.highest = Math.max(this.highest, scale)
    return this.highest === this.lowest ? 0 : this.highest / this.lowest - 1
  }
}

/**
 * Goes round the vertices as fast as the scale drifts. Many have the same rank, and so fall due for sinks together:
 * looking at all in one batch would give that batch many times the usual rows.
 *
 * Every vertex has been looked at since the lap before this one began, and the scale's range since then is kept within
 * `SCALE_DRIFT`, if need be by looking at all of them.
 */
export class DriftSweep {
  #cursor = 0
  #thisLap = new Range(0)
  /** It starts too wide, so that the first batch looks at all. */
  #twoLaps = new Range(0, 1)

  /** The rows to look at in this batch, from the first up to the second. */
  next(scale: number, end: number, wantsAll: boolean): [from: number, to: number] {
    if (this.#twoLaps.include(scale) > SCALE_DRIFT || wantsAll) {
      this.#cursor = 0
      this.#thisLap = new Range(scale)
      this.#twoLaps = new Range(scale)
      return [0, end]
    }
    const from = this.#cursor
    const to = Math.min(end, Math.ceil((end * this.#thisLap.include(scale)) / LAP_DRIFT))
    this.#cursor = to % end
    if (to === end) [this.#twoLaps, this.#thisLap] = [this.#thisLap, new Range(scale)]
    return [from, to]
  }
}
