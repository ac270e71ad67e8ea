import { holdBuffer, releaseBuffer, takeBuffer } from '../buffer-pool.js'
import type { MessageBlock, Segment } from '../message-block.js'
import type { PartitionReader } from './partition-reader.js'

const BLOCK_RECORDS = 32_768
const BLOCK_BYTES = 4 * 2 ** 20
const COLUMN_BYTES = 20
/** From this many records on, five calls into the runtime are quicker than a loop. */
const LONG_RUN = 64

/** The range of a batch's bytes that a block needs. */
interface ByteRange extends Omit<Segment, 'start'> {
  id: number
  bytes: Uint8Array
  from: number
  to: number
}

/**
 * Gathers runs of records into blocks. Records of different partitions interleave but their bytes need not: each
 * batch's range is copied in one range when the block is finished, and the records' places are shifted to match.
 */
export class BlockBuilder {
  count = 0
  #byteCount = 0
  #ranges: ByteRange[] = []
  readonly #lastRanges = new Map<PartitionReader, ByteRange>()
  readonly #rangeIds = new Int32Array(BLOCK_RECORDS)
  readonly #timestamps = new Float64Array(BLOCK_RECORDS)
  readonly #heads = new Int32Array(BLOCK_RECORDS)
  readonly #starts = new Int32Array(BLOCK_RECORDS)
  readonly #ends = new Int32Array(BLOCK_RECORDS)

  /** How many more records the block takes. */
  get room(): number {
    return this.#byteCount < BLOCK_BYTES ? BLOCK_RECORDS - this.count : 0
  }

  /** Takes the reader's records from its `index` up to `to`. */
  take(reader: PartitionReader, to: number): void {
    const { timestamps, heads, starts, ends } = reader.records
    const range = this.#rangeFor(reader)
    const { count } = this
    const from = reader.index
    if (to - from >= LONG_RUN) {
      this.#rangeIds.fill(range.id, count, count + to - from)
      this.#timestamps.set(timestamps.subarray(from, to), count)
      this.#heads.set(heads.subarray(from, to), count)
      this.#starts.set(starts.subarray(from, to), count)
      this.#ends.set(ends.subarray(from, to), count)
    } else {
      for (let index = from, at = count; index < to; index++, at++) {
        this.#rangeIds[at] = range.id
        this.#timestamps[at] = timestamps[index]
        this.#heads[at] = heads[index]
        this.#starts[at] = starts[index]
        this.#ends[at] = ends[index]
      }
    }
    this.count += to - from
    this.#byteCount += heads[to] - range.to
    range.to = heads[to]
    reader.index = to
  }

  /** The block lies in one buffer of the pool: its bytes, and then its columns. */
  finish(): MessageBlock {
    const { count } = this
    const columnsAt = 8 * Math.ceil(this.#byteCount / 8)
    const memory = takeBuffer(columnsAt + count * COLUMN_BYTES)
    const bytes = memory.subarray(0, this.#byteCount)
    const shifts = new Int32Array(this.#ranges.length)
    let size = 0
    const segments = this.#ranges.map(({ id, bytes: source, from, to, topic, partition, baseOffset }) => {
      const start = size
      bytes.set(source.subarray(from, to), start)
      releaseBuffer(source)
      shifts[id] = start - from
      size += to - from
      return { start, topic, partition, baseOffset }
    })
    const timestamps = new Float64Array(memory.buffer, columnsAt, count)
    timestamps.set(this.#timestamps.subarray(0, count))
    const [heads, starts, ends] = [this.#heads, this.#starts, this.#ends].map((column, index) => {
      const copy = new Int32Array(memory.buffer, columnsAt + (8 + 4 * index) * count, count)
      copy.set(column.subarray(0, count))
      return copy
    })
    shiftPlaces(heads, starts, ends, this.#rangeIds, shifts)
    this.count = this.#byteCount = 0
    this.#ranges = []
    this.#lastRanges.clear()
    return { kind: 'messages', count, bytes, starts, ends, timestamps, heads, segments }
  }

  #rangeFor(reader: PartitionReader): ByteRange {
    const { topic, partition, records, index } = reader
    let range = this.#lastRanges.get(reader)
    if (range?.bytes !== records.bytes) {
      const [id, from, baseOffset] = [this.#ranges.length, records.heads[index], String(records.baseOffset)]
      range = { id, bytes: records.bytes, from, to: from, topic, partition, baseOffset }
      holdBuffer(records.bytes)
      this.#ranges.push(range)
      this.#lastRanges.set(reader, range)
    }
    return range
  }
}

/** About how much memory a block holds. */
export const sizeOfBlock = (block: MessageBlock) => block.bytes.length + block.count * COLUMN_BYTES

function shiftPlaces(
  heads: Int32Array,
  starts: Int32Array,
  ends: Int32Array,
  rangeIds: Int32Array,
  shifts: Int32Array,
) {
  for (let index = 0; index < heads.length; index++) {
    const shift = shifts[rangeIds[index]]
    heads[index] += shift
    if (starts[index] < 0) continue
    starts[index] += shift
    ends[index] += shift
  }
}
