import { total } from '../../../impl/run/block-rdds.js'
import { DESCRIBED, NAMED, writeHead, writeTotals } from '../../checkpoint/format.js'
import type { Settings } from '../../settings.js'
import { ByteWriter } from '../../storage/bytes.js'
import { PINNED } from '../../storage/vertices.js'
import type { Lineage } from '../components/lineage.js'
import type { Shard } from '../shard.js'

/** What the driver adds to every chunk and entry. */
export interface Frame {
  settings: Settings
  /** The further results that sinks hold, in the order of the shards' columns. */
  names: string[]
  clock: { now: number; hasOwnTimes: boolean }
  lineage: Lineage
}

interface List {
  count: number
  bytes: Uint8Array
}

/** One shard's share of each list of a log entry. */
export interface EntryPart {
  edges: Uint8Array
  vertices: Uint8Array
  regrouped: List
  reported: List
  /** For each name. */
  changed: List[]
}

export function writeVertex(writer: ByteWriter, { homes, replicas, components, report }: Shard, home: number): void {
  const { flags, properties } = replicas.store.vertices
  const replica = homes.replicas.values[home]
  const props = properties?.get(replica)
  writer.uint8(NAMED | homes.flags.values[home] | (flags.values[replica] & PINNED) | (props ? DESCRIBED : 0))
  writer.id(homes.ids, home)
  writer.float64(components?.idAt(home) ?? 0)
  writer.float32(report.published.values[home])
  if (props) writer.blob(props)
}

export function entryPartOf(shard: Shard): EntryPart {
  const { homes, report, components, values } = shard
  const vertices = new ByteWriter()
  for (const list of [homes.born, homes.gone, homes.restated]) {
    for (const home of list.view()) {
      vertices.int32(homes.numberOf(home))
      writeVertex(vertices, shard, home)
    }
  }
  const reportAt = (writer: ByteWriter, home: number, at: number) => {
    writer.int32(homes.numberOf(home) * (homes.redescribed.has(home) ? -1 : 1))
    writer.float32(report.published.values[home])
    writer.float32(report.previousRanks.values[at])
    if (!components || at >= report.regrouped) return
    writer.float64(components.idAt(home))
    writer.float64(report.previousIds.values[at])
  }
  const rows = report.rows.view()
  return {
    edges: shard.log.finish(),
    vertices: vertices.written,
    regrouped: listOf(rows.subarray(0, report.regrouped), reportAt),
    reported: listOf(rows, reportAt, report.regrouped),
    changed: [...values.published.values()].map((column) =>
      listOf(column.changed.view(), (writer, home) => {
        writer.int32(homes.numberOf(home))
        column.write(writer, home)
      }),
    ),
  }
}

function listOf(homes: Int32Array, write: (writer: ByteWriter, home: number, at: number) => void, from = 0): List {
  const writer = new ByteWriter()
  for (let at = from; at < homes.length; at++) write(writer, homes[at], at)
  return { count: homes.length - from, bytes: writer.written }
}

export function written(write: (writer: ByteWriter) => void): Uint8Array {
  const writer = new ByteWriter(64)
  write(writer)
  return writer.written
}

/** The entry that one machine would have written, had it numbered its vertices alike. */
export function joinEntry({ settings, names, clock, lineage }: Frame, parts: EntryPart[]): Uint8Array {
  const int32 = (value: number) => written((writer) => writer.int32(value))
  const countOf = (lists: List[]) => int32(total(lists.map(({ count }) => count)))
  const regrouped = parts.map((part) => part.regrouped)
  const report = [...regrouped, ...parts.map((part) => part.reported)]
  const { entries } = lineage.changes
  return Buffer.concat([
    written((writer) => writeHead(writer, settings, names)),
    ...parts.map(({ edges }) => edges),
    int32(0),
    ...parts.map(({ vertices }) => vertices),
    int32(0),
    countOf(report),
    countOf(regrouped),
    ...report.map(({ bytes }) => bytes),
    int32(entries.length),
    written((writer) => {
      for (const number of entries.view()) writer.float64(number)
    }),
    ...names.flatMap((_, column) => {
      const lists = parts.map(({ changed }) => changed[column])
      return [countOf(lists), ...lists.map(({ bytes }) => bytes)]
    }),
    written((writer) => writeTotals(writer, clock, lineage.nextId)),
  ])
}
