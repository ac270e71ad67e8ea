import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { placeOf } from '#dist/formats/block.js'
import { EdgeReader } from '#dist/formats/edge-reader.js'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { FileSource } from '#dist/streaming/sources/file-source.js'
import { temporaryFolder } from './files.js'

export const ARRIVAL = Date.UTC(2026, 0, 1)
export const EVERYTHING = { records: Number.POSITIVE_INFINITY, exact: false }

/** A source context whose log can be read back from `said`. */
export function listeningContext(extras) {
  const said = []
  const note = (message) => said.push(message)
  const logger = { debug() {}, info: note, warn: note, error: note }
  return { job: 'test', logger, said, signal: new AbortController().signal, wake() {}, ...extras }
}

/** A block's deltas as plain objects, with no key for what a delta lacks, and none for the op of an added edge. */
export function deltasOf(block) {
  return Array.from({ length: block.count }, (_, row) => {
    const id = (key) => (key === undefined || Number.isNaN(key) ? undefined : block.idOf(key))
    const op = [undefined, 'remove', 'upsertVertex', 'removeVertex', 'removeEdges'][block.ops[row]]
    const ends = op?.endsWith('Vertex')
      ? { id: id(block.src[row]) }
      : { src: id(block.src[row]), dst: id(block.dst[row]), id: id(block.edgeIds?.[row]) }
    const { kind, srcKinds } = block.kindsAt(row)
    const all = {
      op,
      ...ends,
      kind: kind ?? (srcKinds?.length ? srcKinds : undefined),
      weight: block.weights?.[row],
      time: block.times?.[row],
      props: block.propertiesAt(row),
    }
    return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined && !Number.isNaN(value)))
  })
}

/** What a reader makes of blocks. `pairs` has each delta's ends as `a>b`. */
export async function readBlocks(blocks, options = {}, context = listeningContext(), reader = undefined) {
  reader ??= new EdgeReader(options, context.logger)
  const into = new DeltaBlock()
  const rejected = []
  for (const block of blocks) {
    await reader.prepare(block)
    reader.read(block, into, ARRIVAL, (index, cause) => rejected.push(`${placeOf(block, index)}: ${cause}`))
  }
  const deltas = deltasOf(into)
  const pairs = deltas.map(({ src, dst }) => `${src}>${dst}`)
  const records = blocks.reduce((sum, { count }) => sum + count, 0)
  return { deltas, pairs, rejected, records, said: context.said.join('\n'), hasOwnTimes: into.hasOwnTimes, reader }
}

export function fileWith(content, name = 'edges.txt') {
  const path = join(temporaryFolder(), name)
  writeFileSync(path, content)
  return path
}

export async function blocksOfFile(path, options, context = listeningContext()) {
  const source = new FileSource(path, options)
  const blocks = []
  try {
    await source.open(context, undefined)
    while (!source.hasEnded()) blocks.push(...(await source.take(EVERYTHING)).blocks)
  } finally {
    await source.close()
  }
  return blocks
}

/** Reads a file as the command does. */
export async function readPath(path, options = {}) {
  const context = listeningContext()
  return readBlocks(await blocksOfFile(path, { edges: options }, context), options, context)
}

export const readText = (content, options) => readPath(fileWith(content), options)

export const objectBlock = (values) => ({
  kind: 'objects',
  count: values.length,
  values,
  origin: 'test',
  firstRecord: 1,
})

export const readValues = (values, options) => readBlocks([objectBlock(values)], options)

/** A Kafka record as a stream's functions see it. Objects are written as JSON. */
export function kafkaRecord(value, key = null, extras = {}) {
  const bytes = (given) =>
    given === null || Buffer.isBuffer(given)
      ? given
      : Buffer.from(typeof given === 'string' ? given : JSON.stringify(given))
  return { topic: 'orders', partition: 0, offset: '0', timestamp: -1, key: bytes(key), value: bytes(value), ...extras }
}

function varint(number) {
  const bytes = []
  let rest = number < 0 ? -2 * number - 1 : 2 * number
  for (; rest >= 128; rest >>>= 7) bytes.push((rest & 127) | 128)
  return Buffer.of(...bytes, rest)
}

const field = (bytes) => (bytes === null ? varint(-1) : Buffer.concat([varint(bytes.length), bytes]))

/** Records as the Kafka source gives them, each from a record batch of its own. */
export function messageBlock(records) {
  const [heads, starts, ends] = [0, 0, 0].map(() => new Int32Array(records.length))
  let size = 0
  const encoded = records.map(({ key, value, headers = {} }, index) => {
    const front = Buffer.concat([varint(0), field(key), field(value)])
    const named = Object.entries(headers).flatMap((header) => header.map((part) => field(Buffer.from(part))))
    const bytes = Buffer.concat([front, varint(named.length / 2), ...named])
    heads[index] = size
    ends[index] = value === null ? -1 : size + front.length
    starts[index] = value === null ? -1 : ends[index] - value.length
    size += bytes.length
    return bytes
  })
  const segments = records.map(({ topic, partition, offset }, at) => ({
    start: heads[at],
    topic,
    partition,
    baseOffset: offset,
  }))
  const timestamps = Float64Array.from(records, ({ timestamp }) => timestamp)
  return {
    kind: 'messages',
    count: records.length,
    bytes: Buffer.concat(encoded),
    heads,
    starts,
    ends,
    timestamps,
    segments,
  }
}
