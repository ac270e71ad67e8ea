import { crc32 } from 'node:zlib'
import { CheckpointError } from '../core/errors.js'
import { DamageError } from './errors.js'
import type { Extent } from './records.js'
import type { Store } from './stores/store.js'

/**
 * Of the whole checkpoint: the manifest, the records, and the entries in them. Version 1 has no pieces. Version 2 has
 * them in the log itself, and no savepoints.
 */
const FORMAT_VERSION = 3

export interface StoredState {
  name: string
  kind: string
  /** The first batch that has it. Anything older under its name belongs to a state that was dropped. */
  since: number
}

/** `pieces` are the files begun while the log was written. Its entries say how much of each counts. */
export type Log = Extent & { pieces?: Extent[] }

/** A point that recovery can start from, and the logs from there to the next such point. */
export interface Generation {
  /** Absent at the start of a run, when every state is empty. */
  snapshot?: Extent & { beganAfter: number; takenAt: number }
  logs: Log[]
}

/** Says which files make up the checkpoint. Replacing it is the one step that changes that. */
export interface Manifest {
  runId: string
  states: StoredState[]
  /** Oldest first. */
  generations: Generation[]
}

export function encodeManifest(manifest: Manifest): string {
  return `${JSON.stringify({ version: FORMAT_VERSION, checksum: crc32(JSON.stringify(manifest)), manifest })}\n`
}

/** Nothing, if the job has no checkpoint at all. */
export async function readManifest(store: Store): Promise<Manifest | undefined> {
  // Listed first: a new job writes its manifest before any file, and may be doing so now.
  const files = await store.list()
  const text = await store.readManifest()
  if (text === undefined) {
    if (files.size > 0) throw new DamageError('CHECKPOINT_INCOMPLETE', store.name, 'its manifest')
    return undefined
  }
  const { version = 0, checksum, manifest } = parsed(text) ?? {}
  if (version > FORMAT_VERSION) {
    throw new CheckpointError(
      'FORMAT_TOO_NEW',
      `The checkpoint in ${store.name} has format ${Number(version)}, and this Tidegraph reads up to ${FORMAT_VERSION}: upgrade it`,
    )
  }
  if (manifest && crc32(JSON.stringify(manifest)) === checksum) return manifest
  throw new DamageError(text.endsWith('\n') ? 'CHECKPOINT_CORRUPT' : 'CHECKPOINT_TRUNCATED', store.name, 'its manifest')
}

export function logsOf(generations: Generation[]): Log[] {
  return generations.flatMap(({ logs }) => logs)
}

export function withPieces(logs: Log[]): Extent[] {
  return logs.flatMap((log) => [log, ...(log.pieces ?? [])])
}

export function extentsOf({ generations }: Manifest): Extent[] {
  return generations.flatMap(({ snapshot, logs }) => withPieces(snapshot ? [snapshot, ...logs] : logs))
}

export function filesOf(manifest: Manifest): string[] {
  return extentsOf(manifest).map(({ file }) => file)
}

function parsed(text: string): { version?: number; checksum?: number; manifest?: Manifest } | undefined {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
