import { writePlainAttributes } from '../../checkpoint/attributes.js'
import { END_OF_CHUNK, END_OF_SNAPSHOT, writeHead, writeTotals } from '../../checkpoint/format.js'
import { writeEdge } from '../../checkpoint/graph-writer.js'
import { ByteWriter } from '../../storage/bytes.js'
import type { Shard } from '../shard.js'
import type { ShardSet } from '../shard-set.js'
import { type Frame, writeVertex, written } from './entry.js'

/** A chunk costs a job, so each shard fills it with about this much. */
export const CHUNK_BYTES = 2 ** 21

interface NumberRange {
  from: number
  end: number
  bytes: number
}

/** A shard's vertices among a range of numbers, in order. */
interface ChunkPart {
  /** Where the range ends, which is where the shard had written enough. */
  end: number
  numbers: number[]
  /** Where each vertex starts in `bytes`, and where the last ends. */
  offsets: number[]
  bytes: Uint8Array
}

/** The vertices from a number on, as they are now, and the number at which the next chunk starts. */
export async function pullChunk(shards: ShardSet, frame: Frame, range: NumberRange) {
  const { settings, names, clock, componentIds } = frame
  const parts = await shards.ask(chunkPartOf, () => range)
  const { from } = range
  const end = Math.min(...parts.map((part) => part.end))
  // By number: one more than the shard that has it, or 0.
  const holders = new Int32Array(end - from)
  for (const [shard, { numbers }] of parts.entries()) for (const number of numbers) holders[number - from] = shard + 1
  const head = written((writer) => {
    writeHead(writer, settings, names)
    writer.int32(from)
  })
  const tail = written((writer) => {
    writer.uint8(end === range.end ? END_OF_SNAPSHOT : END_OF_CHUNK)
    writeTotals(writer, clock, componentIds.nextId)
  })
  // A number that no vertex has is all zeros: its flags, its values and its degree.
  const gap = 5 + names.length
  const most = parts.reduce(
    (bytes, part) => bytes + part.bytes.length,
    head.length + gap * holders.length + tail.length,
  )
  const chunk = new Uint8Array(most)
  const places = parts.map(() => 0)
  let length = head.length
  chunk.set(head)
  for (const holder of holders) {
    const part = parts[holder - 1]
    const vertex = part?.bytes.subarray(part.offsets[places[holder - 1]], part.offsets[++places[holder - 1]])
    if (vertex) chunk.set(vertex, length)
    length += vertex?.length ?? gap
  }
  chunk.set(tail, length)
  return { chunk: chunk.subarray(0, length + tail.length), next: end }
}

export function chunkPartOf(shard: Shard, { from, end, bytes }: NumberRange): ChunkPart {
  const { masters, values } = shard
  const writer = new ByteWriter()
  const [numbers, offsets] = [[] as number[], [0]]
  const last = Math.min(end, from + bytes * shard.count)
  let number = from
  for (; number < last && writer.length < bytes; number++) {
    const master = masters.numbers.find(number)
    if (!masters.isAlive(master)) continue
    writeVertex(writer, shard, master)
    for (const column of values.published.values()) column.write(writer, master)
    writeEdges(writer, shard, masters.mirrors.values[master], number)
    numbers.push(number)
    offsets.push(writer.length)
  }
  return { end: number, numbers, offsets, bytes: writer.written }
}

/** An undirected edge is stored with the end that has the lower number. */
function writeEdges(writer: ByteWriter, { mirrors, log, settings }: Shard, mirror: number, number: number): void {
  const { leaving, records } = mirrors.store
  const numbers = mirrors.numbers.values
  const least = settings.undirected ? number : 1
  let degree = 0
  for (const lists of leaving) {
    const neighbors = lists.neighbors.values
    for (let entry = lists.head(mirror), end = lists.end(mirror); entry < end; entry++) {
      if (numbers[neighbors[entry]] >= least) degree++
    }
  }
  writer.int32(degree)
  for (const lists of leaving) {
    const neighbors = lists.neighbors.values
    for (let entry = lists.head(mirror), end = lists.end(mirror); entry < end; entry++) {
      if (numbers[neighbors[entry]] < least) continue
      const record = lists.recordAt(entry)
      writeEdge(writer, numbers[neighbors[entry]], record && log.numbers.values[record])
      if (record !== 0) writePlainAttributes(writer, records, record)
    }
  }
}
