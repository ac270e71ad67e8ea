import type { OffsetRange } from './kafka-ranges.js'
import type { RangeScan, Runs, Slice } from './kafka-tasks.js'

/** What the driver knows of the records of one partition that no batch has taken yet. */
export class PartitionIndex {
  /** The records are known from `from` up to `#scannedTo`. The partition may be read up to `to`. */
  readonly range: OffsetRange
  /** How many are known. */
  records = 0
  meanBytes = 0
  #runs: Runs = { times: new Float64Array(0), offsets: new BigInt64Array(0), counts: new Int32Array(0) }
  /** The next record is number `#taken` of run `#run`. */
  #run = 0
  #taken = 0
  #scannedTo: bigint

  constructor(range: OffsetRange) {
    this.range = range
    this.#scannedTo = range.from
  }

  /** The offset of the next record, or else the first that has not been scanned. */
  get position(): bigint {
    return this.records > 0 ? this.#runs.offsets[this.#run] + BigInt(this.#taken) : this.#scannedTo
  }

  /** The timestamp of the next record. */
  get time(): number {
    return this.#runs.times[this.#run]
  }

  get unscanned(): OffsetRange | undefined {
    return this.#scannedTo < this.range.to ? { ...this.range, from: this.#scannedTo } : undefined
  }

  add(scan: RangeScan): void {
    const { times, offsets, counts } = this.#runs
    this.#runs = {
      times: joined(Float64Array, times.subarray(this.#run), scan.times),
      offsets: joined(BigInt64Array, offsets.subarray(this.#run), scan.offsets),
      counts: joined(Int32Array, counts.subarray(this.#run), scan.counts),
    }
    this.#run = 0
    this.#scannedTo = scan.end
    this.records += scan.records
    if (scan.records > 0) this.meanBytes = scan.bytes / scan.records
  }

  /** Takes up to `most` records that have the next one's timestamp, and gives how many. */
  take(most: number): number {
    const left = this.#runs.counts[this.#run] - this.#taken
    const count = Math.min(most, left)
    this.records -= count
    this.#taken += count
    if (count === left) {
      this.#run++
      this.#taken = 0
    }
    return count
  }
}

function joined<A extends { length: number; set(values: A, at: number): void }>(
  Type: new (length: number) => A,
  first: A,
  second: A,
): A {
  const both = new Type(first.length + second.length)
  both.set(first, 0)
  both.set(second, first.length)
  return both
}

export interface SliceLimits {
  records: number
  bytes: number
  /** The records of one slice. */
  sliceRecords: number
}

/** Has executors scan about `records` more records of each partition, and adds them to its index. */
export type Scanner = (indexes: PartitionIndex[], records: number) => Promise<void>

/** A task holds its slice in memory. */
const SLICE_BYTES = 32 * 2 ** 20
/** A scan is a Spark job, so it reads ahead for several small batches. */
const LEAST_SCAN = 10_000

/**
 * Takes the first records of the partitions' merged order, and cuts them into slices. The order is that of `Merge`:
 * the next record is the one with the least timestamp among each partition's first, and a tie goes to the earlier of
 * `indexes`. So no record can be chosen while a partition that has more is yet to be scanned.
 */
export async function planSlices(indexes: PartitionIndex[], limits: SliceLimits, scan: Scanner): Promise<Slice[]> {
  const slicer = new Slicer(indexes, limits)
  for (let share = (2 * limits.records) / indexes.length; slicer.room > 0; share *= 2) {
    const wanted = Math.max(LEAST_SCAN, Math.min(share, slicer.room))
    if (indexes.some(needsScan)) {
      await scan(
        indexes.filter((index) => index.unscanned && index.records < wanted),
        wanted,
      )
    } else if (!merge(indexes, slicer)) break
  }
  return slicer.finish()
}

const needsScan = (index: PartitionIndex) => index.records === 0 && index.unscanned !== undefined

/** Takes records until the batch is full or a partition has to be scanned further. Gives whether there may be more. */
function merge(indexes: PartitionIndex[], slicer: Slicer): boolean {
  type Entry = { index: PartitionIndex; rank: number }
  const compare = (a: Entry, b: Entry) => b.index.time - a.index.time || b.rank - a.rank
  // Sorted so that the next record is that of the last.
  const queue = indexes.flatMap((index, rank) => (index.records > 0 ? { index, rank } : [])).sort(compare)
  for (let entry = queue.pop(); entry; entry = queue.pop()) {
    slicer.takeFrom(entry.index)
    if (slicer.room === 0 || needsScan(entry.index)) return true
    if (entry.index.records === 0) continue
    let low = 0
    for (let high = queue.length; low < high; ) {
      const middle = (low + high) >>> 1
      if (compare(queue[middle], entry) < 0) low = middle + 1
      else high = middle
    }
    if (low === queue.length) queue.push(entry)
    else queue.splice(low, 0, entry)
  }
  return false
}

/** Counts the records taken, and ends a slice whenever it is full. */
class Slicer {
  readonly #indexes: PartitionIndex[]
  readonly #sliceRecords: number
  readonly #slices: Slice[] = []
  readonly #left: { records: number; bytes: number }
  /** Where each partition of the current slice began. */
  readonly #starts = new Map<PartitionIndex, bigint>()
  #records = 0
  #bytes = 0

  constructor(indexes: PartitionIndex[], { records, bytes, sliceRecords }: SliceLimits) {
    this.#indexes = indexes
    this.#sliceRecords = sliceRecords
    this.#left = { records, bytes }
  }

  /** How many more records the batch takes. */
  get room(): number {
    return this.#left.bytes > 0 ? this.#left.records : 0
  }

  takeFrom(index: PartitionIndex): void {
    if (!this.#starts.has(index)) this.#starts.set(index, index.position)
    const count = index.take(Math.min(this.#left.records, this.#sliceRecords - this.#records))
    const bytes = count * index.meanBytes
    this.#records += count
    this.#bytes += bytes
    this.#left.records -= count
    this.#left.bytes -= bytes
    if (this.#records === this.#sliceRecords || this.#bytes >= SLICE_BYTES) this.#endSlice()
  }

  finish(): Slice[] {
    if (this.#records > 0) this.#endSlice()
    return this.#slices
  }

  #endSlice(): void {
    const ranges = this.#indexes.flatMap((index) => {
      const from = this.#starts.get(index)
      return from === undefined ? [] : { ...index.range, from, to: index.position }
    })
    this.#slices.push({ ranges, records: this.#records, bytes: this.#bytes })
    this.#starts.clear()
    this.#records = this.#bytes = 0
  }
}
