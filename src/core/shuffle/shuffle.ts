import { Encoder } from '../data/encoder.js'
import { sizeOfChunk } from '../data/size.js'
import { UsageError } from '../errors.js'
import type { Partitioner } from '../partitioner.js'
import type { Chunks, Input } from '../plan/kernel.js'
import type { Task } from '../run/task.js'
import { encodeFrames, type FrameFile, TRANSIENT } from '../storage/frames.js'
import { taskFile } from '../storage/spool.js'
import { type Aggregator, CombinerTable, checkPair, type Pair } from './combiner-table.js'
import { type MapOutput, readSegment, type Segment, writeIndexed } from './map-output.js'

export interface ShuffleSpec {
  partitioner: Partitioner
  /** Combines on the map side. */
  aggregator?: Aggregator<unknown, unknown>
}

/** The map side of a shuffle. */
export async function writeShuffle({ chunks, task }: Input<Pair>, { partitioner, aggregator }: ShuffleSpec) {
  const buckets = new Buckets(partitioner, task)
  const { workingMemory } = task.environment
  if (!aggregator) {
    await task.drain(chunks, (chunk) => {
      for (let i = 0; i < chunk.length; i++) buckets.add(checkPair(chunk[i]))
      buckets.bytes += sizeOfChunk(chunk)
      if (buckets.bytes > workingMemory) buckets.spill()
    })
    return buckets.finish()
  }
  const table = new CombinerTable(false)
  const emptyTable = () => {
    const { keys, values } = table.map
    for (let i = 0; i < keys.length; i++) buckets.add([keys[i], values[i]])
    buckets.bytes = table.bytes
    table.clear()
  }
  await task.drain(chunks, (chunk) => {
    table.insert(chunk, aggregator.createCombiner, aggregator.mergeValue)
    if (table.bytes <= workingMemory) return
    emptyTable()
    buckets.spill()
  })
  emptyTable()
  return buckets.finish()
}

/** The reduce side: one partition's records, in the order of the map tasks and, within each, as they came. */
export function* readShuffle({ split, partition, task }: Input<never, Segment[]>): Chunks<Pair> {
  for (const segment of split) yield* readSegment<Pair>(segment, partition, task)
}

/** Pairs sorted by partition. Spilled runs are sorted the same way, so they merge without being decoded. */
class Buckets {
  bytes = 0
  readonly #partitioner: Partitioner
  readonly #task: Task
  readonly #buckets: Pair[][] = []
  /** For each run, where its partitions start in the spill file, and where the last ends. */
  readonly #runs: number[][] = []
  #spilled: FrameFile | undefined

  constructor(partitioner: Partitioner, task: Task) {
    this.#partitioner = partitioner
    this.#task = task
    for (let i = 0; i < partitioner.numPartitions; i++) this.#buckets.push([])
  }

  add(pair: Pair): void {
    const { length } = this.#buckets
    const partition = length === 1 ? 0 : this.#partitioner.getPartition(pair[0])
    const bucket = this.#buckets[partition]
    if (!bucket) {
      throw new UsageError(
        'BAD_PARTITION',
        `getPartition gave ${partition}, not a whole number from 0 to ${length - 1}`,
      )
    }
    bucket.push(pair)
  }

  spill(): void {
    this.#spilled ??= taskFile(this.#task, 'spill')
    const offsets = [this.#spilled.length]
    for (const bucket of this.#buckets) {
      this.#spilled.write(bucket)
      offsets.push(this.#spilled.length)
      bucket.length = 0
    }
    this.#runs.push(offsets)
    this.bytes = 0
  }

  finish(): MapOutput {
    if (this.#spilled) return this.#merge(this.#spilled)
    if (this.#task.environment.sharesHeap) return { kind: 'objects', size: this.bytes, buckets: this.#buckets }
    const shared: SharedArrayBuffer[] = []
    const encoder = new Encoder({ ...TRANSIENT, shared })
    const offsets = [0]
    for (const bucket of this.#buckets) {
      encodeFrames(encoder, bucket)
      offsets.push(encoder.length)
    }
    const { bytes } = encoder
    const size = [bytes.buffer, ...new Set(shared)].reduce((total, buffer) => total + buffer.byteLength, 0)
    return { kind: 'bytes', size, bytes, offsets, shared }
  }

  #merge(spilled: FrameFile): MapOutput {
    let output: MapOutput | undefined
    const file = taskFile(this.#task, 'shuffle', () => output !== undefined)
    output = writeIndexed(file, this.#buckets.length, (partition) => {
      for (const offsets of this.#runs) spilled.copyTo(file, offsets[partition], offsets[partition + 1])
      file.write(this.#buckets[partition])
    })
    return output
  }
}
