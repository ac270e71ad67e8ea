import { closeSync, existsSync, openSync, writeFileSync } from 'node:fs'
import { lostData } from '../failures.js'
import { type Chunks, chunksOf } from '../plan/kernel.js'
import type { Task } from '../run/task.js'
import { decodeFrames, FrameFile, readBytes, readFrames, TRANSIENT } from '../storage/frames.js'
import type { Scratch } from '../storage/scratch.js'

/** What one map task wrote, divided by the partition that will read it. */
export type MapOutput = InMemory | OnDisk

type InMemory =
  | { kind: 'objects'; size: number; buckets: unknown[][] }
  /** Partition `p` is the frames from `offsets[p]` up to `offsets[p + 1]`. */
  | { kind: 'bytes'; size: number; bytes: Uint8Array; offsets: number[]; shared: SharedArrayBuffer[] }

/** The index holds the offsets into the data file, as 64-bit floats. */
type OnDisk = { kind: 'file'; data: string; index: string }

/** One partition's share of a map output. */
export type Segment =
  | { kind: 'objects'; records: unknown[] }
  | { kind: 'bytes'; bytes: Uint8Array; shared: SharedArrayBuffer[] }
  | OnDisk
  /** The shares of all map outputs, as Spark delivers them. */
  | { kind: 'fetched'; chunks: Chunks<unknown> }

/** Undefined if it is known to be empty. */
export function segmentOf(output: MapOutput, partition: number): Segment | undefined {
  if (output.kind === 'file') return output
  if (output.kind === 'objects') {
    const records = output.buckets[partition]
    return records.length > 0 ? { kind: 'objects', records } : undefined
  }
  const bytes = output.bytes.subarray(output.offsets[partition], output.offsets[partition + 1])
  return bytes.length > 0 ? { kind: 'bytes', bytes, shared: output.shared } : undefined
}

export function readSegment<T>(segment: Segment, partition: number, task: Task): Chunks<T> {
  if (segment.kind === 'fetched') return segment.chunks as Chunks<T>
  if (segment.kind === 'objects') return chunksOf(segment.records as T[])
  if (segment.kind === 'bytes') return decodeFrames(segment.bytes, { ...TRANSIENT, shared: segment.shared })
  if (!isIntact(segment)) throw lostData(`The shuffle file ${segment.data}`)
  const index = openSync(segment.index, 'r')
  try {
    const offsets = readBytes(index, partition * 8, 16)
    return task.reading(segment.data, (data) => readFrames<T>(data, offsets.readDoubleLE(0), offsets.readDoubleLE(8)))
  } finally {
    closeSync(index)
  }
}

/** Files can vanish: a system cleans its temporary folder of old ones. */
export function isIntact(output: MapOutput): boolean {
  return output.kind !== 'file' || (existsSync(output.data) && existsSync(output.index))
}

/** Moves an output from memory to disk. */
export function writeOutput(output: InMemory, scratch: Scratch): OnDisk {
  const file = new FrameFile(scratch.newPath('shuffle'))
  try {
    const partitions = output.kind === 'objects' ? output.buckets.length : output.offsets.length - 1
    return writeIndexed(file, partitions, (partition) => {
      const segment = segmentOf(output, partition)
      if (segment?.kind === 'objects') file.write(segment.records)
      if (segment?.kind !== 'bytes') return
      if (segment.shared.length === 0) file.writeBytes(segment.bytes)
      else for (const chunk of decodeFrames(segment.bytes, { ...TRANSIENT, shared: segment.shared })) file.write(chunk)
    })
  } finally {
    file.close()
  }
}

/** Finishes a data file, calling `write` to append each partition, and puts its index beside it. */
export function writeIndexed(file: FrameFile, partitions: number, write: (partition: number) => void): OnDisk {
  const offsets = Buffer.alloc(8 * (partitions + 1))
  for (let partition = 0; partition < partitions; partition++) {
    write(partition)
    offsets.writeDoubleLE(file.length, 8 * (partition + 1))
  }
  file.finish()
  const index = `${file.path}.index`
  writeFileSync(index, offsets)
  return { kind: 'file', data: file.path, index }
}
