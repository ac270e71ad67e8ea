import { formatDuration } from '../../../core/duration.js'
import { CheckpointError } from '../../../core/errors.js'
import type { GraphStore } from '../graph-store.js'
import type { Settings } from '../settings.js'
import { type EdgeRecords, HAS_ID, HAS_PROPERTIES, HAS_TIME, HAS_WEIGHT } from '../storage/edge-records.js'
import type { IdTable } from '../storage/id-table.js'
import type { ByteReader, ByteWriter } from './bytes.js'

/*
 * Vertices and edge records are named by their rows. In-lists, the spanning forest and the residuals are not stored:
 * they follow from the rest. Of the ranks only those given to sinks are stored, and recovery converges from them.
 *
 *   chunk   = head, first row, (vertex, degree, edge*)*, END_OF_CHUNK or END_OF_SNAPSHOT, totals
 *   entry   = head, (source, edge)*, 0, (row, vertex)*, 0, what sinks were told, totals
 *   vertex  = flags, and unless they are 0: id, component id, rank, properties if DESCRIBED
 *   edge    = target, or for one with a record: -target, record, attributes
 *
 * In an entry a removed edge has its source negated, and no attributes.
 */
export const VERSION = 1

/** Flags of a stored vertex, beside ALIVE and PINNED. One that has just gone is only NAMED. */
export const NAMED = 4
export const DESCRIBED = 8
/** These stand where the next vertex's flags would. */
export const END_OF_CHUNK = 254
export const END_OF_SNAPSHOT = 255

const SIMPLE = 1
const UNDIRECTED = 2

export function writeHead(writer: ByteWriter, { simple, undirected, window }: Settings): void {
  writer.uint8(VERSION)
  writer.uint8((simple ? SIMPLE : 0) | (undirected ? UNDIRECTED : 0))
  writer.float64(window)
}

export const cannotResume = (reason: string) =>
  new CheckpointError(
    'INCOMPATIBLE_GRAPH',
    `The graph cannot resume from its checkpoint: ${reason}. Change the setting back, or reset the job to start over`,
  )

/** Refuses a newer format, and settings under which the stored edges would not be the right ones. */
export function checkHead(reader: ByteReader, settings: Settings): void {
  const version = reader.uint8()
  if (version !== VERSION) {
    const message = `The graph's checkpoint has format version ${version}, and this Tidegraph reads version ${VERSION}`
    throw new CheckpointError('CHECKPOINT_TOO_NEW', message)
  }
  const flags = reader.uint8()
  for (const [name, flag] of [
    ['simple', SIMPLE],
    ['undirected', UNDIRECTED],
  ] as const) {
    if (settings[name] === ((flags & flag) !== 0)) continue
    throw cannotResume(`it was built with ${name} ${settings[name] ? 'off' : 'on'}, which decides what edges it keeps`)
  }
  const window = reader.float64()
  if (settings.window > window) {
    const wanted = Number.isFinite(settings.window) ? `a window of ${formatDuration(settings.window)}` : 'no window'
    throw cannotResume(`its window was ${formatDuration(window)}, so the older edges needed for ${wanted} are gone`)
  }
}

/** What a graph has besides its vertices and edges. */
export function writeTotals(writer: ByteWriter, store: GraphStore, nextComponentId: number): void {
  writer.float64(store.now)
  writer.uint8(Number(store.hasOwnTimes))
  writer.float64(nextComponentId)
}

/** Returns the next component id. */
export function readTotals(reader: ByteReader, store: GraphStore): number {
  store.now = reader.float64()
  store.hasOwnTimes = reader.uint8() !== 0
  return reader.float64()
}

export function writeAttributes(writer: ByteWriter, records: EdgeRecords, record: number): void {
  const contents = records.contentsOf(record)
  const { properties } = records
  writer.uint8(contents)
  if (contents & HAS_WEIGHT) writer.float64(records.weightOf(record))
  if (contents & HAS_TIME) writer.float64(records.timeOf(record))
  if (contents & HAS_ID) writer.id(records.ids as IdTable, record)
  if (contents & HAS_PROPERTIES && properties)
    writer.blob(properties.bytes, properties.startOf(record), properties.lengthOf(record))
}

/** Without `records`, only passes over them. */
export function readAttributes(reader: ByteReader, records: EdgeRecords | undefined, record: number): void {
  const contents = reader.uint8()
  const weight = contents & HAS_WEIGHT ? reader.float64() : 0
  const time = contents & HAS_TIME ? reader.float64() : 0
  const id = contents & HAS_ID ? reader.id() : 0
  const properties = contents & HAS_PROPERTIES ? reader.blob() : undefined
  if (records === undefined) return
  if (contents & HAS_WEIGHT) records.setWeight(record, weight)
  if (contents & HAS_TIME) records.setTime(record, time)
  if (contents & HAS_ID) records.setId(record, id, reader.bytes)
  if (properties) records.setProperties(record, properties)
}
