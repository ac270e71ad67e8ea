import { total } from '../../../impl/run/block-rdds.js'
import { DESCRIBED, NAMED, writeHead, writeTotals } from '../../checkpoint/format.js'
import type { Settings } from '../../settings.js'
import { ByteWriter } from '../../storage/bytes.js'
import { PINNED } from '../../storage/vertices.js'
import type { ComponentIds } from '../components/component-ids.js'
import type { Shard } from '../shard.js'

/** What the driver adds to every chunk and entry. */
export interface Frame {
  settings: Settings
  /** The further results that sinks hold, in the order of the shards' columns. */
  names: string[]
  clock: { now: number; hasOwnTimes: boolean }
  componentIds: ComponentIds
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

export function writeVertex(writer: ByteWriter, { masters, mirrors, components, report }: Shard, master: number): void {
  const { flags, properties } = mirrors.store.vertices
  const mirror = masters.mirrors.values[master]
  const props = properties?.get(mirror)
  writer.uint8(NAMED | masters.flags.values[master] | (flags.values[mirror] & PINNED) | (props ? DESCRIBED : 0))
  writer.id(masters.ids, master)
  writer.float64(components?.idAt(master) ?? 0)
  writer.float32(report.published.values[master])
  if (props) writer.blob(props)
}

export function entryPartOf(shard: Shard): EntryPart {
  const { masters, report, components, values } = shard
  const vertices = new ByteWriter()
  for (const list of [masters.born, masters.gone, masters.restated]) {
    for (const master of list.view()) {
      vertices.int32(masters.numberOf(master))
      writeVertex(vertices, shard, master)
    }
  }
  const reportAt = (writer: ByteWriter, master: number, at: number) => {
    writer.int32(masters.numberOf(master) * (masters.redescribed.has(master) ? -1 : 1))
    writer.float32(report.published.values[master])
    writer.float32(report.previousRanks.values[at])
    if (!components || at >= report.regrouped) return
    writer.float64(components.idAt(master))
    writer.float64(report.previousIds.values[at])
  }
  const rows = report.rows.view()
  return {
    edges: shard.log.finish(),
    vertices: vertices.written,
    regrouped: listOf(rows.subarray(0, report.regrouped), reportAt),
    reported: listOf(rows, reportAt, report.regrouped),
    changed: [...values.published.values()].map((column) =>
      listOf(column.changed.view(), (writer, master) => {
        writer.int32(masters.numberOf(master))
        column.write(writer, master)
      }),
    ),
  }
}

function listOf(masters: Int32Array, write: (writer: ByteWriter, master: number, at: number) => void, from = 0): List {
  const writer = new ByteWriter()
  for (let at = from; at < masters.length; at++) write(writer, masters[at], at)
  return { count: masters.length - from, bytes: writer.written }
}

export function written(write: (writer: ByteWriter) => void): Uint8Array {
  const writer = new ByteWriter(64)
  write(writer)
  return writer.written
}

/** The entry that one machine would have written, had it numbered its vertices alike. */
export function joinEntry({ settings, names, clock, componentIds }: Frame, parts: EntryPart[]): Uint8Array {
  const int32 = (value: number) => written((writer) => writer.int32(value))
  const countOf = (lists: List[]) => int32(total(lists.map(({ count }) => count)))
  const regrouped = parts.map((part) => part.regrouped)
  const report = [...regrouped, ...parts.map((part) => part.reported)]
  const { entries } = componentIds.changes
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
    written((writer) => writeTotals(writer, clock, componentIds.nextId)),
  ])
}
