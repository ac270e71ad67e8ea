import type { BlockBuilder } from './block-builder.js'
import type { PartitionReader } from './partition-reader.js'

interface Entry {
  reader: PartitionReader
  /** Breaks ties: the place of its partition among all, by topic and number. */
  rank: number
  /** The timestamp of its next record. */
  time: number
}

/**
 * Merges partitions: the next record is always the one with the least timestamp among each partition's first.
 *
 * A record chosen among all partitions' records is also the one chosen among fewer, so the order depends only on which
 * records are merged, not on what else had been fetched. That is what lets a batch be read again from its offsets.
 * It holds as long as a partition that has run dry is either refilled before the merge goes on, or left out for good.
 */
export class Merge {
  /** A binary heap of readers that each have a record ready. */
  readonly #heap: Entry[]

  /** `readers` are in the order that breaks ties. */
  constructor(readers: PartitionReader[]) {
    this.#heap = readers.map((reader, rank) => ({ reader, rank, time: nextTime(reader) }))
    this.#heap.sort((a, b) => a.time - b.time || a.rank - b.rank)
  }

  get isDone(): boolean {
    return this.#heap.length === 0
  }

  /**
   * Moves up to `most` records to the builder. It stops early at a reader whose decoded records run out, and returns
   * it; `resume` must then be called before the next `fill`.
   */
  fill(builder: BlockBuilder, most: number): PartitionReader | undefined {
    const heap = this.#heap
    for (let left = most; left > 0 && builder.room > 0; ) {
      const { reader, rank } = heap[0]
      const { timestamps } = reader.records
      const limit = Math.min(reader.stop, reader.index + Math.min(left, builder.room))
      let to = limit
      if (heap.length > 1) {
        const rival = heap.length > 2 && isBefore(heap[2], heap[1]) ? heap[2] : heap[1]
        const { time } = rival
        const winsTies = rank < rival.rank
        to = reader.index + 1
        while (to < limit && (timestamps[to] < time || (winsTies && timestamps[to] === time))) to++
      }
      left -= to - reader.index
      builder.take(reader, to)
      if (to === reader.stop) return reader
      this.resume(true)
    }
    return undefined
  }

  /** Puts the reader that was last taken from back in its place, or drops it. */
  resume(hasMore: boolean): void {
    const heap = this.#heap
    const entry = hasMore ? heap[0] : (heap.pop() as Entry)
    if (heap.length === 0) return
    entry.time = nextTime(entry.reader)
    let at = 0
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++
      if (isBefore(entry, heap[child])) break
      heap[at] = heap[child]
      at = child
    }
    heap[at] = entry
  }
}

const nextTime = (reader: PartitionReader) => reader.records.timestamps[reader.index]

const isBefore = (a: Entry, b: Entry) => a.time < b.time || (a.time === b.time && a.rank < b.rank)
