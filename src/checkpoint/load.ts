import { CheckpointError } from '../core/errors.js'
import type { Checkpointable } from '../core/index.js'
import { printable } from '../core/text.js'
import { optionName } from '../core/util/index.js'
import { advance, type ChunkEntry, type LogEntry } from './entries.js'
import { DamageError } from './errors.js'
import type { NamedState, Recovery } from './journal.js'
import { type Generation, logsOf, type Manifest, type StoredState } from './manifest.js'
import { readPieces } from './pieces.js'
import { withWholePositions } from './position-changes.js'
import { type Extent, lengthOf, readRecords } from './records.js'
import type { Store } from './stores/store.js'

export interface Loaded {
  states: Map<string, Checkpointable>
  progress: Recovery
  /** Where the last log's whole records end. */
  logEnd: number
  /** The files of pieces that the loaded entries name. */
  pieces: Extent[]
  /** The generation that was loaded. Those after it have damaged snapshots, for the reasons in `damage`. */
  generation: number
  damage: DamageError[]
}

type Targets = Map<string, { state: Checkpointable; since: number }>

/** Loads those of `wanted` that are in `stored`, and creates the others empty. Only reads. */
export async function loadStates(
  store: Store,
  { generations, states: stored }: Manifest,
  wanted: Map<string, NamedState>,
): Promise<Loaded> {
  refuseOtherKinds(stored, wanted)
  const damage: DamageError[] = []
  for (let generation = generations.length - 1; generation >= 0; generation--) {
    const states = new Map([...wanted].map(([name, named]) => [name, named.create()]))
    const targets: Targets = new Map()
    for (const { name, since } of stored) {
      const state = states.get(name)
      if (state) targets.set(name, { state, since })
    }
    try {
      await loadSnapshot(store, generations[generation], targets)
    } catch (error) {
      if (!(error instanceof DamageError)) throw error
      damage.push(error)
      continue
    }
    const { progress, logEnd, pieces } = await replayLogs(store, generations.slice(generation), targets)
    const lastBatch = progress.logged?.plan.batch ?? -1
    for (const { state, since } of targets.values()) if (since <= lastBatch) await state.loaded()
    return { states, progress, logEnd, pieces, generation, damage }
  }
  throw damage[0]
}

/** Where the job stands, from its last log alone. */
export async function readProgress(store: Store, { generations }: Manifest): Promise<Recovery> {
  const logs = logsOf(generations).slice(-1)
  return (await replayLogs(store, [{ logs }], new Map())).progress
}

async function loadSnapshot(store: Store, { snapshot }: Generation, targets: Targets): Promise<void> {
  if (!snapshot) return
  for await (const { entry, parts } of readRecords<ChunkEntry>(store, snapshot)) {
    const target = targets.get(entry.state)
    if (target && target.since <= snapshot.beganAfter) await target.state.loadChunk(parts[0], entry.batch)
  }
}

async function replayLogs(store: Store, generations: Generation[], targets: Targets) {
  let progress: Recovery = {}
  let logEnd = 0
  const pieces: Extent[] = []
  let inline: [string, Uint8Array][] = []
  for (const log of logsOf(generations)) {
    for await (const { entry, parts, end } of readRecords<LogEntry>(store, log)) {
      progress = advance(progress, withWholePositions(entry, progress))
      logEnd = end
      if (entry.type === 'piece') {
        if (targets.has(entry.state)) inline.push([entry.state, parts[0]])
        continue
      }
      if (entry.type === 'changes' && targets.size > 0) {
        pieces.push(...(entry.pieces ?? []))
        await loadEntry(entry, parts, entry.pieces ? readPieces(store, entry.pieces) : drained(inline), targets)
      }
      inline = []
    }
  }
  return { progress, logEnd, pieces }
}

async function loadEntry(
  { plan: { batch }, states }: Extract<LogEntry, { type: 'changes' }>,
  parts: Uint8Array[],
  pieces: AsyncIterable<[string, Uint8Array]> | Iterable<[string, Uint8Array]>,
  targets: Targets,
): Promise<void> {
  const stateOf = (name: string) =>
    (targets.get(name)?.since ?? Infinity) <= batch ? targets.get(name)?.state : undefined
  const held = new Map<string, Uint8Array[]>()
  for await (const [name, piece] of pieces) {
    const state = stateOf(name)
    if (state?.loadPiece) await state.loadPiece(piece, batch)
    else if (state) held.set(name, [...(held.get(name) ?? []), piece])
  }
  for (const [index, name] of states.entries())
    await stateOf(name)?.loadChanges(joined(held.get(name), parts[index]), batch)
}

/** Lets go of each item as it is given. */
function* drained<T>(items: T[]): Iterable<T> {
  while (items.length > 0) yield items.shift() as T
}

/** Concatenates into a buffer of its own, at offset 0, as `readRecords` gives each part. */
function joined(pieces: Uint8Array[] | undefined, last: Uint8Array): Uint8Array {
  if (!pieces) return last
  const whole = Buffer.allocUnsafeSlow(lengthOf(pieces) + last.length)
  let at = 0
  for (const piece of [...pieces, last]) {
    whole.set(piece, at)
    at += piece.length
  }
  return whole
}

function refuseOtherKinds(stored: StoredState[], wanted: Map<string, NamedState>): void {
  for (const { name, kind } of stored) {
    const wantedKind = wanted.get(name)?.kind ?? kind
    if (wantedKind === kind) continue
    throw new CheckpointError(
      'STATE_KIND_CHANGED',
      `The checkpoint's state "${printable(name)}" was made by ${printable(kind)}, and ${wantedKind} cannot take it over. ` +
        `Give the new state another name, or start the job over with ${optionName('reset', true)}`,
    )
  }
}
