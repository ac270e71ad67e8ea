import { CheckpointError } from '../core/errors.js'
import type { Checkpointable } from '../core/index.js'
import { printable } from '../core/text.js'
import { type Logger, optionName } from '../core/util/index.js'
import type { FencedWriter } from './fenced-writer.js'
import type { NamedState } from './journal.js'
import { loadStates, readProgress } from './load.js'
import { filesOf, type Log, logsOf, type Manifest } from './manifest.js'
import { ManifestWriter } from './manifest-writer.js'
import type { Extent } from './records.js'
import { writeAheadPrefix } from './write-ahead-log.js'

interface Resumed {
  manifests: ManifestWriter
  states: Map<string, Checkpointable>
  /** Whether a damaged snapshot had to be passed over. */
  fellBack: boolean
}

/** Loads the states and starts this owner's log. A program that does not fit the checkpoint changes nothing in it. */
export async function resume(
  files: FencedWriter,
  manifest: Manifest,
  wanted: Map<string, NamedState>,
  { dropStates, logger, batchesGrow }: { dropStates: string[]; logger: Logger; batchesGrow: boolean },
): Promise<Resumed> {
  const { store, withRetries } = files
  const kept = await keptStates(files, manifest, wanted, dropStates)
  const {
    states,
    progress: found,
    logEnd,
    pieces,
    generation,
    damage,
  } = await withRetries(() => loadStates(store, { ...manifest, states: kept }, wanted))
  for (const { finding } of damage) {
    logger.warn(`In the checkpoint in ${store.name}, ${finding}. Recovered all of it from older files`)
  }
  const since = (found.logged?.plan.batch ?? -1) + 1
  const added = [...wanted].filter(([name]) => !kept.some((state) => state.name === name))
  // Nothing of a growing batch has been seen outside, so one that this job cannot go on with is simply read again.
  const isSameJob = added.length === 0 && kept.length === manifest.states.length
  const canResume = batchesGrow && isSameJob && [...states.values()].every((state) => state.resumePiece)
  const progress = found.savepoint && !canResume ? { logged: found.logged } : found
  if (progress.logged)
    for (const [name] of added) logger.info(`The state "${printable(name)}" is new, and starts empty`)

  const lastLog = logsOf(manifest.generations).at(-1)
  if (lastLog?.open) {
    lastLog.size = logEnd
    await files.flush(lastLog)
  }
  const generations = manifest.generations.slice(0, generation + 1)
  generations[generation].logs = logsOf(manifest.generations.slice(generation))
  const resumed = {
    runId: manifest.runId,
    states: [...kept, ...added.map(([name, { kind }]) => ({ name, kind, since }))],
    generations,
  }
  // Before anything is written, since what a crash left behind may be what fills the store.
  await removeStrays(files, manifest)
  const hadVoidPieces = keepPieces(generations[generation].logs, [...pieces, ...(progress.savepoint?.pieces ?? [])])
  const manifests = new ManifestWriter(files, resumed, progress)
  await manifests.rotate()
  if ((damage.length > 0 || hadVoidPieces) && manifests.isWhole) await removeStrays(files, resumed)
  return { manifests, states, fellBack: damage.length > 0 }
}

/** Unlists the piece files that no entry or savepoint refers to, and says whether there were any. */
function keepPieces(logs: Log[], named: Extent[]): boolean {
  let hasStruck = false
  for (const log of logs) {
    if (!log.pieces) continue
    const kept = named.filter(({ file }) => log.pieces?.some((listed) => listed.file === file))
    hasStruck ||= kept.length < log.pieces.length
    log.pieces = kept
  }
  return hasStruck
}

/** Removes the files of other runs, and those that a crash kept from being listed or pruned. */
async function removeStrays(files: FencedWriter, manifest: Manifest): Promise<void> {
  const listed = new Set(filesOf(manifest))
  const present = await files.withRetries(() => files.store.list())
  await files.remove(
    [...present.keys()].filter((file) => !listed.has(file) && !file.startsWith(writeAheadPrefix(manifest.runId))),
  )
}

/** The stored states to keep. Throws if the program no longer has one, unless `dropStates` names it. */
async function keptStates(
  files: FencedWriter,
  manifest: Manifest,
  wanted: Map<string, NamedState>,
  dropStates: string[],
) {
  const fits = ({ name, kind }: { name: string; kind: string }) => wanted.get(name)?.kind === kind
  if (manifest.states.every(fits)) return manifest.states
  // A state that never took part in a batch holds nothing.
  const { logged } = await files.withRetries(() => readProgress(files.store, manifest))
  // A state `NAME:PART` goes with `NAME`.
  const isDropped = (name: string) => dropStates.some((dropped) => name === dropped || name.startsWith(`${dropped}:`))
  const kept = manifest.states.filter(
    (state) => fits(state) || (state.since <= (logged?.plan.batch ?? -1) && !isDropped(state.name)),
  )
  const orphans = kept.map(({ name }) => name).filter((name) => !wanted.has(name))
  if (orphans.length === 0) return kept
  const quoted = (names: string[]) => names.map((name) => `"${printable(name)}"`).join(', ')
  throw new CheckpointError(
    'STATE_NOT_IN_PROGRAM',
    `The checkpoint in ${files.store.name} holds the state ${quoted(orphans)}, but the program names only ` +
      `${quoted([...wanted.keys()])}. Use the stored name again, drop the state with the checkpoint option ` +
      `dropStates: [${quoted(orphans)}], or start the job over with ${optionName('reset', true)}`,
  )
}
