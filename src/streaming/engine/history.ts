import type { RDD } from '../../core/index.js'
import type { Operator } from '../operators/operator.js'
import type { Batch } from './batch.js'

/** The current batch, and those that `remember` keeps. A batch's stored data is freed as it leaves. */
export class History {
  /** In milliseconds. */
  duration: number | undefined
  readonly #batches: Batch[] = []

  begin(batch: Batch): void {
    this.#batches.push(batch)
  }

  end({ plan }: Batch): void {
    const oldest = this.duration === undefined ? Infinity : plan.time - this.duration
    while (this.#batches.length > 0 && this.#batches[0].plan.time < oldest) this.#batches.shift()?.free()
  }

  /** An operator's RDDs with a time from `from` to `to`, both included. */
  slice<T>(operator: Operator<T>, from: number, to: number): RDD<T>[] {
    const batches = this.#batches.filter(({ plan }) => plan.time >= from && plan.time <= to)
    return batches.flatMap((batch) => batch.flowOf(operator)?.rdd ?? [])
  }

  clear(): void {
    for (const batch of this.#batches.splice(0)) batch.free()
  }
}
