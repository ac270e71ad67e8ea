import { AttributeReader } from '../../checkpoint/attributes.js'
import { DESCRIBED } from '../../checkpoint/format.js'
import { ByteReader, ByteWriter, damaged } from '../../storage/bytes.js'
import { ALIVE, PINNED } from '../../storage/vertices.js'
import { shardOfRow } from '../placement.js'
import { ended } from '../registration.js'
import type { Shard } from '../shard.js'
import { indexOfNumber, numberAt, shardOfNumber } from '../storage/number-pool.js'
import { copyId } from './copying.js'
import { Staging } from './staging.js'

/*
 * The steps that take a replayed checkpoint from the stagings to where it belongs. A vertex goes straight to its master.
 * An edge goes first to the staging that knows the id of its target.
 */

interface Sent {
  vertices: Uint8Array
  /** Target number, the shard of the source's master, source id, record; ends with 0. */
  edges: Uint8Array
  /** The record numbers in use that the receiver owns; ends with 0. */
  records: Uint8Array
}

/** Further flags of a vertex on its way to its master. */
const REPORTED = 16
const REDESCRIBED = 32

function stagingOf(shard: Shard): Staging {
  shard.staging ??= new Staging(shard.count)
  return shard.staging
}

export function stage(shard: Shard, _inbox: never[], orders: Uint8Array): void {
  stagingOf(shard).replay(orders)
}

/** Sends the next vertices on, until they and their edges are `most`. `names` are those of the further results. */
export function sendStaged(shard: Shard, _inbox: never[], { most, names }: { most: number; names: string[] }): Sent[] {
  const staging = stagingOf(shard)
  const { out, ids } = staging
  const [vertices, edges, records] = [0, 1, 2].map(() => shard.forEachShard(() => new ByteWriter()))
  for (let sent = 0; staging.cursor < staging.end && sent < most; sent += 1 + out.degree(staging.cursor++)) {
    const row = staging.cursor
    if (!staging.isAlive(row) && out.degree(row) > 0) throw damaged('its edges do not match its vertices')
    // Vertices that went in the last batch keep their ids, for its report.
    if (!staging.isAlive(row) && !staging.logged.has(row)) continue
    const number = numberAt(row, shard.index, shard.count)
    const master = shardOfRow(ids, row, shard.count)
    shard.masters.pool.reserve(number)
    vertices[master].int32(number)
    writeStaged(vertices[master], staging, row, names.length)
    for (let entry = out.head(row), end = out.end(row); entry < end; entry++) {
      const target = out.neighbors.values[entry]
      if (target === 0) continue
      const record = out.recordAt(entry)
      const recordNumber = staging.recordNumbers.values[record]
      const writer = edges[shardOfNumber(target, shard.count)]
      writer.int32(target)
      writer.int32(master)
      writer.id(ids, row)
      writer.int32(recordNumber)
      if (record === 0) continue
      writer.blob(staging.attributes.get(record) as Uint8Array)
      records[shardOfNumber(recordNumber, shard.count)].int32(recordNumber)
    }
  }
  return shard.forEachShard((to) => ({
    vertices: ended(vertices[to]),
    edges: ended(edges[to]),
    records: ended(records[to]),
  }))
}

function writeStaged(writer: ByteWriter, staging: Staging, row: number, columns: number): void {
  const props = staging.properties?.get(row)
  const isReported = staging.reported.has(row)
  const said = (props ? DESCRIBED : 0) | (isReported ? REPORTED : 0) | (staging.redescribed.has(row) ? REDESCRIBED : 0)
  writer.uint8(staging.flags.values[row] | said)
  writer.id(staging.ids, row)
  writer.float64(staging.componentIds.values[row])
  writer.float32(staging.published.values[row])
  if (props) writer.blob(props)
  for (let place = 0; place < columns; place++) {
    staging.valuesAt(place).write(writer, row)
    writer.uint8(Number(staging.valuesAt(place).changed.has(row)))
  }
  if (!isReported) return
  writer.int32(staging.places.values[row])
  writer.float32(staging.previousRanks.values[row])
  writer.float64(staging.previousIds.values[row])
}

/** Takes the vertices in, and sends the edges on: a mark, both ids, record. */
export function nameTargets(shard: Shard, inbox: Sent[], names: string[]): Uint8Array[] {
  const staging = stagingOf(shard)
  const writers = shard.forEachShard(() => new ByteWriter())
  for (const name of names) shard.values.column(name)
  for (const sent of inbox) {
    const [vertices, edges, records] = [sent.vertices, sent.edges, sent.records].map((bytes) => new ByteReader(bytes))
    for (let number = vertices.int32(); number !== 0; number = vertices.int32()) takeVertex(shard, vertices, number)
    for (let number = records.int32(); number !== 0; number = records.int32()) shard.log.pool.reserve(number)
    for (let target = edges.int32(); target !== 0; target = edges.int32()) {
      const row = indexOfNumber(target, shard.count)
      if (!staging.isAlive(row)) throw damaged('an edge leads to a vertex that is not there')
      const master = edges.int32()
      const writer = writers[master]
      const start = writer.length + 4
      writer.int32(SPOKEN_FOR)
      copyId(edges, writer)
      writer.id(staging.ids, row)
      const record = edges.int32()
      writer.int32(record)
      if (record !== 0) writer.blob(edges.blob())
      const other = shard.settings.undirected ? shardOfRow(staging.ids, row, shard.count) : master
      // As a blob, whose length stands where `SPOKEN_FOR` would.
      if (other !== master) writers[other].blob(writer.written, start, writer.length - start)
    }
  }
  return writers.map(ended)
}

/** Begins an edge that its receiver speaks for. The second copy of an undirected edge begins with its length. */
const SPOKEN_FOR = -1

function takeVertex(
  { masters, mirrors, report, ranks, values, components }: Shard,
  reader: ByteReader,
  number: number,
) {
  const flags = reader.uint8()
  const key = reader.id()
  const master = masters.add(key, reader.keys, number)
  const componentId = reader.float64()
  masters.flags.values[master] = flags & ALIVE
  masters.count += flags & ALIVE
  report.published.values[master] = reader.float32()
  if (flags & ALIVE) components?.restore(master, componentId)
  if (ranks) ranks.ranks.values[master] = report.published.values[master]
  const props = flags & DESCRIBED ? reader.blob() : undefined
  if (flags & PINNED) {
    const mirror = mirrors.include(key, reader.keys)
    mirrors.store.vertices.flags.values[mirror] = PINNED
    mirrors.store.vertices.setProperties(mirror, props)
  }
  for (const column of values.published.values()) {
    column.read(reader, master)
    if (reader.uint8() !== 0) column.changed.add(master)
  }
  if (flags & REDESCRIBED) masters.redescribed.add(master)
  if (!(flags & REPORTED)) return
  report.places.push(reader.int32())
  report.add(master, reader.float32(), reader.float64())
}

/** Says whether the shard's staging has more to send. */
export function takeEdges(shard: Shard, inbox: Uint8Array[]): boolean {
  const { mirrors, log } = shard
  const { store } = mirrors
  const attributes = new AttributeReader()
  for (const bytes of inbox) {
    const reader = new ByteReader(bytes)
    for (let mark = reader.int32(); mark !== 0; mark = reader.int32()) {
      const source = mirrors.include(reader.id(), reader.keys)
      const target = mirrors.include(reader.id(), reader.keys)
      const number = reader.int32()
      const record = number === 0 ? 0 : store.records.table.allocate()
      if (record !== 0) {
        // Their length.
        reader.int32()
        attributes.read(reader).fill(store.records, record)
        store.records.index(record)
        log.numbers.values[record] = number
      }
      store.addEdge(source, target, record)
      if (mark === SPOKEN_FOR) log.edges++
    }
  }
  return stagingOf(shard).cursor < stagingOf(shard).end
}
