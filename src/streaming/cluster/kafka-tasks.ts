import { BlockBuilder, Merge } from '../../clients/kafka/index.js'
import type { MessageBlock } from '../../clients/kafka/message-block.js'
import { UnavailableError } from '../../core/errors.js'
import { type Chunks, type Input, lostState } from '../../core/index.js'
import { type KafkaAccess, lower, type OffsetRange, RangeFetcher } from './kafka-ranges.js'

/**
 * Where a partition's committed records are, without their content. Run `i` is `counts[i]` records that have the
 * timestamp `times[i]` and the offsets from `offsets[i]` on.
 */
export interface Runs {
  times: Float64Array
  offsets: BigInt64Array
  counts: Int32Array
}

export interface RangeScan extends Runs {
  /** The offset up to which it looked. */
  end: bigint
  records: number
  bytes: number
}

/** A range of the merged order of all partitions: what one task reads. */
export interface Slice {
  /** By topic, then partition. */
  ranges: OffsetRange[]
  records: number
  /** About how many. */
  bytes: number
}

const SCAN_BYTES = 64 * 2 ** 20
const LEAST_FETCH_BYTES = 64 * 1024
const MOST_FETCH_BYTES = 4 * 2 ** 20
/** How long a task waits out an outage. After that the driver does, since it can log the wait and be stopped. */
const FETCH_TIMEOUT_MS = { scan: 500, slice: 10_000 }

/** Looks through about `records` records of a range. An outage is returned, not thrown, so the task is not retried. */
export async function scanRange(
  { split: { range, records }, task }: Input<never, { range: OffsetRange; records: number }>,
  access: KafkaAccess,
): Promise<Chunks<RangeScan | UnavailableError>> {
  const fetcher = new RangeFetcher(access, [range], task)
  const [reader] = fetcher.readers
  const [times, offsets, counts]: [number[], bigint[], number[]] = [[], [], []]
  const seen = { records: 0, bytes: 0 }
  while (seen.records < records && seen.bytes < SCAN_BYTES) {
    if (!reader.advance(range.to)) {
      if (fetcher.isDone) break
      const failure = await fetcher.fetchMore(MOST_FETCH_BYTES, FETCH_TIMEOUT_MS.scan).catch(keepOutage)
      if (failure) return [[failure]]
      continue
    }
    const { index: first, stop, records: batch } = reader
    const { timestamps, offsetDeltas, heads } = batch
    for (let from = first, to = first + 1; from < stop; from = to++) {
      while (to < stop && timestamps[to] === timestamps[from] && offsetDeltas[to] === offsetDeltas[to - 1] + 1) to++
      times.push(timestamps[from])
      offsets.push(batch.offsetAt(from))
      counts.push(to - from)
    }
    seen.records += stop - first
    seen.bytes += heads[stop] - heads[first]
    reader.index = stop
  }
  const end = lower(reader.position, range.to)
  const runs = {
    times: Float64Array.from(times),
    offsets: BigInt64Array.from(offsets),
    counts: Int32Array.from(counts),
  }
  return [[{ ...runs, ...seen, end }]]
}

/** Fetches a slice, and merges its partitions as one machine would. */
export async function readSlice(
  { split: slice, task }: Input<never, Slice>,
  access: KafkaAccess,
): Promise<Chunks<MessageBlock>> {
  const fetcher = new RangeFetcher(access, slice.ranges, task)
  const share = Math.ceil((1.5 * slice.bytes) / slice.ranges.length)
  const maxBytes = Math.min(MOST_FETCH_BYTES, Math.max(LEAST_FETCH_BYTES, share))
  while (!fetcher.isDone) {
    const failure = await fetcher.fetchMore(maxBytes, FETCH_TIMEOUT_MS.slice).catch(keepOutage)
    if (failure) throw unreadable(failure.message)
  }
  // Counted before any block is returned, so that users' functions never see a slice that differs from its plan.
  const blocks = merged(fetcher)
  if (blocks.reduce((sum, { count }) => sum + count, 0) !== slice.records) throw unreadable('it has been compacted')
  return blocks.map((block) => [block])
}

function merged(fetcher: RangeFetcher): MessageBlock[] {
  const builder = new BlockBuilder()
  const blocks: MessageBlock[] = []
  const merge = new Merge(fetcher.readers.filter((reader) => reader.advance(fetcher.endOf(reader))))
  while (!merge.isDone) {
    const dry = merge.fill(builder, Number.POSITIVE_INFINITY)
    if (dry) merge.resume(dry.advance(fetcher.endOf(dry)))
    if (builder.room === 0) blocks.push(builder.finish())
  }
  if (builder.count > 0) blocks.push(builder.finish())
  return blocks
}

function keepOutage(error: unknown): UnavailableError {
  if (error instanceof UnavailableError) return error
  throw error
}

/** The job then plans the batch again, which waits out an outage and reports what was lost. */
function unreadable(cause: string): Error {
  return Object.assign(lostState('A slice'), { message: `Kafka does not give the batch as it was planned: ${cause}` })
}
