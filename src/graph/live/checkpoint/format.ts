import { CheckpointError } from '../../../core/errors.js'
import { printable } from '../../../core/text.js'
import { formatDuration } from '../../../core/util/index.js'
import type { GraphStore } from '../graph-store.js'
import { type EdgeRule, type EdgeRules, type Followed, ruleOf, type Settings } from '../settings.js'
import type { ByteReader, ByteWriter } from '../storage/bytes.js'
import type { IdKey } from '../storage/id-keys.js'
import type { Vector } from '../storage/memory.js'
import { ALIVE, PINNED, type Vertices } from '../storage/vertices.js'

/*
 * Vertices and edge records are named by their rows. In-lists, the spanning forest and the residuals are not stored:
 * they follow from the rest. Of the ranks only those given to sinks are stored, and recovery converges from them.
 * Further results are computed again too, and stored only as sinks hold them.
 *
 *   head    = version, flags, window, count, the names of that many further results, the options of kinds
 *   chunk   = head, first row, (vertex, a value for each name, degree, edge*)*, END_OF_CHUNK or END_OF_SNAPSHOT, totals
 *   entry   = savepoint*, head, (source, edge)*, 0, (row, vertex)*, 0, the report, changed for each name, totals
 *   savepoint = head, (source, edge)*, SAVEPOINT, (row, flags, compact id, description)*, 0, totals, counts
 *   changed = count, (row, value)*
 *   value   = kind, then nothing, a number or encoded bytes
 *   vertex  = flags, and unless they are 0: id, component id, rank, description
 *   description = properties if DESCRIBED, stated kinds if KINDED
 *   edge    = target, or for one with a record: -target, record, attributes
 *
 * In an entry a removed edge has its source negated, and no attributes. `attributes.ts` describes those. The report is
 * what sinks were told. An entry may be cut into pieces between any two items of its lists, and after a savepoint.
 * A savepoint's vertices and totals serve only to go on with a batch that did not finish.
 *
 * Kinds and their options are JSON, and the options are empty where none is set. The kinds that edges give to their
 * ends are stored with those edges alone.
 *
 * Version 3 has no kinds, nor a count of replaced edges. Version 2 also has no savepoints and no compact forms.
 * The head of version 1 also ends with the window.
 */
export const VERSION = 4

/** Flags of a stored vertex, beside ALIVE and PINNED. One that has just gone is only NAMED. */
export const NAMED = 4
export const DESCRIBED = 8
/** Its id has the compact form. */
export const COMPACT = 16
/** In a savepoint: it is in these sets of the batch's edits. */
export const RESTATED = 32
export const REDESCRIBED = 64
/** Upserts have given it kinds. */
export const KINDED = 128
/** Among an entry's vertices: the batch changed its kinds. */
export const REKINDED = 32
/** These stand where the next vertex's flags would. */
export const END_OF_CHUNK = 254
export const END_OF_SNAPSHOT = 255
/** Stands where the next edge's source would. */
export const SAVEPOINT = -(2 ** 31)

const SIMPLE = 1
const UNDIRECTED = 2
const NO_COMPONENTS = 4
const NO_RANKS = 8

export function writeHead(writer: ByteWriter, settings: Settings, names: string[], followed: Followed = {}): void {
  const { simple, undirected, components, ranks, window } = settings
  writer.uint8(VERSION)
  writer.uint8(
    (simple ? SIMPLE : 0) | (undirected ? UNDIRECTED : 0) | (components ? 0 : NO_COMPONENTS) | (ranks ? 0 : NO_RANKS),
  )
  writer.float64(window)
  writer.int32(names.length)
  for (const name of names) writer.blob(Buffer.from(name))
  const json = JSON.stringify({
    edgeKinds: settings.edgeKinds.length > 0 ? settings.edgeKinds : undefined,
    ...followed,
  })
  writer.blob(Buffer.from(json === '{}' ? '' : json))
}

export const cannotResume = (reason: string) =>
  new CheckpointError(
    'INCOMPATIBLE_GRAPH',
    `The graph cannot resume from its checkpoint: ${reason}. Change the setting back, or reset the job to start over`,
  )

/** The settings under which a piece was written. */
export interface Head extends EdgeRules, Pick<Settings, 'undirected' | 'components' | 'ranks' | 'followed'> {
  version: number
  /** The further results that the piece has values for. */
  names: string[]
}

/** Refuses a newer format, and `settings` under which the stored edges, or what sinks hold, would not be right. */
export function readHead(reader: ByteReader, settings: Settings | undefined): Head {
  const version = reader.uint8()
  if (version < 1 || version > VERSION) {
    const message = `The graph's checkpoint has format version ${version}, and this Tidegraph reads up to version ${VERSION}`
    throw new CheckpointError('FORMAT_TOO_NEW', message)
  }
  const flags = reader.uint8()
  const window = reader.float64()
  const names: string[] = []
  for (let left = version === 1 ? 0 : reader.int32(); left > 0; left--) {
    names.push(Buffer.from(reader.blob()).toString())
  }
  const json = version < 4 ? '' : Buffer.from(reader.blob()).toString()
  // JSON writes an endless window as null.
  const { edgeKinds = [], ...followed } = JSON.parse(json || '{}', (_, value) => value ?? Number.POSITIVE_INFINITY)
  const head = {
    ...{ version, names, window, edgeKinds, followed },
    simple: (flags & SIMPLE) !== 0,
    undirected: (flags & UNDIRECTED) !== 0,
    components: (flags & NO_COMPONENTS) === 0,
    ranks: (flags & NO_RANKS) === 0,
  }
  if (settings) checkSettings(head, settings)
  return head
}

const changed = (name: string, isOn: boolean, decides: string) =>
  cannotResume(`it was built with ${name} ${isOn ? 'off' : 'on'}, which decides what ${decides}`)

function checkSettings(head: Head, settings: Settings): void {
  for (const name of ['components', 'ranks'] as const) {
    if (settings[name] !== head[name]) throw changed(name, settings[name], 'its sinks hold')
  }
  if (settings.undirected !== head.undirected) throw changed('undirected', settings.undirected, 'edges it keeps')
  checkRule(head, settings, '')
  for (const { kind } of head.edgeKinds) {
    if (ruleOf(settings, kind) !== settings) checkKind(head, settings, kind)
  }
}

/** For a kind that the piece has edges of, or that both have a rule for. Any other may come or go with any rule. */
export function checkKind(head: Head, settings: Settings, kind: string): void {
  checkRule(ruleOf(head, kind), ruleOf(settings, kind), ` for the kind ${printable(kind, 80)}`)
}

function checkRule(stored: EdgeRule, { simple, window }: EdgeRule, ofKind: string): void {
  if (simple !== stored.simple) throw changed('simple', simple, `edges it keeps${ofKind}`)
  if (window <= stored.window) return
  const wanted = Number.isFinite(window) ? `a window of ${formatDuration(window)}` : 'no window'
  throw cannotResume(
    `its window${ofKind} was ${formatDuration(stored.window)}, so the older edges needed for ${wanted} are gone`,
  )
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

/** For a vertex with these flags, after its properties. */
export function readStatedKinds(reader: ByteReader, flags: number): string[] {
  return flags & KINDED ? JSON.parse(Buffer.from(reader.blob()).toString()) : []
}

export function restoreStatedKinds(vertices: Vertices, vertex: number, names: string[]): void {
  const mask = vertices.includeKinds(names)
  vertices.kinds?.state(vertex, mask)
}

/** KINDED, or 0. */
export const kindedFlag = ({ kinds }: Vertices, vertex: number) => (kinds?.stated.values[vertex] ? KINDED : 0)

export function writeStatedKinds(writer: ByteWriter, { kinds }: Vertices, vertex: number): void {
  if (kinds?.stated.values[vertex]) writer.blob(Buffer.from(JSON.stringify(kinds.namesOf(kinds.stated.values[vertex]))))
}

export interface Results {
  componentIds: Vector<Float64Array>
  published: Vector<Float32Array>
}

export interface SavedVertex {
  flags: number
  key: IdKey
  properties: Uint8Array | undefined
  kinds: string[]
}

/** A vertex of a savepoint, after its row. */
export function readSavedVertex(reader: ByteReader): SavedVertex {
  const flags = reader.uint8()
  return {
    flags,
    key: reader.compactId(),
    properties: flags & DESCRIBED ? reader.blob() : undefined,
    kinds: readStatedKinds(reader, flags),
  }
}

export interface DeltaCounts {
  late: number
  absent: number
  replaced: number
}

/** What ends a savepoint. */
export function readProgress(reader: ByteReader, store: Clock, { version }: Head): DeltaCounts {
  readTotals(reader, store)
  return { late: reader.float64(), absent: reader.float64(), replaced: version < 4 ? 0 : reader.float64() }
}
