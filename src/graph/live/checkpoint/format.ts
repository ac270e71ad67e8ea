import { CheckpointError } from '../../../core/errors.js'
import { formatDuration } from '../../../core/util/index.js'
import type { GraphStore } from '../graph-store.js'
import type { Settings } from '../settings.js'
import type { ByteReader, ByteWriter } from '../storage/bytes.js'
import type { IdKey } from '../storage/id-keys.js'
import type { Vector } from '../storage/memory.js'
import { ALIVE, PINNED, type Vertices } from '../storage/vertices.js'

/*
 * Vertices and edge records are named by their rows. In-lists, the spanning forest and the residuals are not stored:
 * they follow from the rest. Of the ranks only those given to sinks are stored, and recovery converges from them.
 * Further results are computed again too, and stored only as sinks hold them.
 *
 *   head    = version, flags, window, count, the names of that many further results
 *   chunk   = head, first row, (vertex, a value for each name, degree, edge*)*, END_OF_CHUNK or END_OF_SNAPSHOT, totals
 *   entry   = savepoint*, head, (source, edge)*, 0, (row, vertex)*, 0, the report, changed for each name, totals
 *   savepoint = head, (source, edge)*, SAVEPOINT, (row, flags, compact id, properties if DESCRIBED)*, 0, totals, misses
 *   changed = count, (row, value)*
 *   value   = kind, then nothing, a number or encoded bytes
 *   vertex  = flags, and unless they are 0: id, component id, rank, properties if DESCRIBED
 *   edge    = target, or for one with a record: -target, record, attributes
 *
 * In an entry a removed edge has its source negated, and no attributes. `attributes.ts` describes those. The report is
 * what sinks were told. An entry may be cut into pieces between any two items of its lists, and after a savepoint.
 * A savepoint's vertices and totals serve only to go on with a batch that did not finish.
 *
 * Version 2 has no savepoints and no compact forms. The head of version 1 also ends with the window.
 */
export const VERSION = 3

/** Flags of a stored vertex, beside ALIVE and PINNED. One that has just gone is only NAMED. */
export const NAMED = 4
export const DESCRIBED = 8
/** Its id has the compact form. */
export const COMPACT = 16
/** In a savepoint: it is in these sets of the batch's edits. */
export const RESTATED = 32
export const REDESCRIBED = 64
/** These stand where the next vertex's flags would. */
export const END_OF_CHUNK = 254
export const END_OF_SNAPSHOT = 255
/** Stands where the next edge's source would. */
export const SAVEPOINT = -(2 ** 31)

const SIMPLE = 1
const UNDIRECTED = 2
const NO_COMPONENTS = 4
const NO_RANKS = 8

export function writeHead(writer: ByteWriter, settings: Settings, names: string[]): void {
  const { simple, undirected, components, ranks, window } = settings
  writer.uint8(VERSION)
  writer.uint8(
    (simple ? SIMPLE : 0) | (undirected ? UNDIRECTED : 0) | (components ? 0 : NO_COMPONENTS) | (ranks ? 0 : NO_RANKS),
  )
  writer.float64(window)
  writer.int32(names.length)
  for (const name of names) writer.blob(Buffer.from(name))
}

export const cannotResume = (reason: string) =>
  new CheckpointError(
    'INCOMPATIBLE_GRAPH',
    `The graph cannot resume from its checkpoint: ${reason}. Change the setting back, or reset the job to start over`,
  )

/** Refuses a newer format. Gives the names of the further results that the piece has values for. */
export function readHead(reader: ByteReader, settings: Settings): string[] {
  const version = reader.uint8()
  if (version < 1 || version > VERSION) {
    const message = `The graph's checkpoint has format version ${version}, and this Tidegraph reads up to version ${VERSION}`
    throw new CheckpointError('FORMAT_TOO_NEW', message)
  }
  checkSettings(reader, settings)
  const names: string[] = []
  for (let left = version === 1 ? 0 : reader.int32(); left > 0; left--) {
    names.push(Buffer.from(reader.blob()).toString())
  }
  return names
}

/** Refuses settings under which the stored edges, or what sinks hold, would not be right. */
function checkSettings(reader: ByteReader, settings: Settings): void {
  const flags = reader.uint8()
  for (const [name, flag] of [
    ['components', NO_COMPONENTS],
    ['ranks', NO_RANKS],
  ] as const) {
    if (settings[name] === ((flags & flag) === 0)) continue
    throw cannotResume(`it was built with ${name} ${settings[name] ? 'off' : 'on'}, which decides what its sinks hold`)
  }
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

type Clock = Pick<GraphStore, 'now' | 'hasOwnTimes'>

/** What a graph has besides its vertices and edges. */
export function writeTotals(writer: ByteWriter, store: Clock, nextComponentId: number): void {
  writer.float64(store.now)
  writer.uint8(Number(store.hasOwnTimes))
  writer.float64(nextComponentId)
}

/** Returns the next component id. */
export function readTotals(reader: ByteReader, store: Clock): number {
  store.now = reader.float64()
  store.hasOwnTimes = reader.uint8() !== 0
  return reader.float64()
}

/** The id of a vertex with these flags, as a key into the reader's `keys`. */
export const readVertexId = (reader: ByteReader, flags: number) => (flags & COMPACT ? reader.compactId() : reader.id())

/** Reads a vertex's id and properties into its row, and what stands between them into `results`. */
export function readVertex(reader: ByteReader, flags: number, vertices: Vertices, row: number, results: Results): void {
  vertices.flags.values[row] = flags & (ALIVE | PINNED)
  vertices.ids.store(row, readVertexId(reader, flags), reader.keys)
  results.componentIds.values[row] = reader.float64()
  results.published.values[row] = reader.float32()
  vertices.setProperties(row, flags & DESCRIBED ? reader.blob() : undefined)
}

export interface Results {
  componentIds: Vector<Float64Array>
  published: Vector<Float32Array>
}

export interface SavedVertex {
  flags: number
  key: IdKey
  properties: Uint8Array | undefined
}

/** A vertex of a savepoint, after its row. */
export function readSavedVertex(reader: ByteReader): SavedVertex {
  const flags = reader.uint8()
  return { flags, key: reader.compactId(), properties: flags & DESCRIBED ? reader.blob() : undefined }
}

export interface Misses {
  late: number
  absent: number
}

/** What ends a savepoint. */
export function readProgress(reader: ByteReader, store: Clock): Misses {
  readTotals(reader, store)
  return { late: reader.float64(), absent: reader.float64() }
}
