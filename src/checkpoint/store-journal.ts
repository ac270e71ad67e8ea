import { messageOf } from '../core/errors.js'
import { type Checkpointable, isLostState } from '../core/index.js'
import type { Logger } from '../core/util/index.js'
import type { BatchSummary } from './batch-summary.js'
import { LostWritesError, TakenOverError } from './errors.js'
import type { FencedWriter } from './fenced-writer.js'
import type { BatchPlan, Closing, Journal, NamedState, Recovery, Savepoint, WriteAheadLog } from './journal.js'
import { loadStates } from './load.js'
import { extentsOf, filesOf, type Manifest } from './manifest.js'
import type { ManifestWriter } from './manifest-writer.js'
import { Notes } from './notes.js'
import { PieceWriter, readPieces } from './pieces.js'
import { lengthOf } from './records.js'
import { resume } from './resume.js'
import { SnapshotPolicy, snapshotSizeOf } from './snapshot-policy.js'
import { Snapshots } from './snapshots.js'
import { SegmentedLog } from './write-ahead-log.js'

/** A new log file is begun at this size, which bounds what `tidegraph status` has to read. */
const LOG_FILE_BYTES = 32 * 2 ** 20

/** How often the store is asked whether it still has every file. */
const FILE_CHECK_MS = 1000

/** How long closing waits for a store that is unavailable, which may come back without the checkpoint. */
const CLOSING_WAIT_MS = 2000

export interface JournalSettings {
  logger: Logger
  snapshotEvery?: number
  dropStates: string[]
  /** From now on an outage fails a call instead of delaying it. */
  stopWaiting(): void
  stopRenewing(): Promise<void>
}

interface Recovered {
  manifests: ManifestWriter
  wanted: Map<string, NamedState>
  states: Map<string, Checkpointable>
  snapshots: Snapshots
  /** The pieces of the current batch's log entry. */
  pieces: PieceWriter
}

/**
 * The journal of a job with a checkpoint. A batch appends three entries to the log: its plan, changes and commit. The
 * first two are flushed, the plan while the batch is being computed.
 */
export class StoreJournal implements Journal {
  readonly runId: string
  readonly epoch: number
  readonly notes: Notes
  readonly #files: FencedWriter
  readonly #manifest: Manifest
  readonly #settings: JournalSettings
  readonly #writeAheadLogs = new Map<string, SegmentedLog>()
  #recovered: Recovered | undefined
  /** The last step, until it has succeeded. After a failure every later step fails too, so the log has no gap. */
  #pending: Promise<unknown> | undefined
  #closing: Promise<void> | undefined
  #batchStart: number | undefined
  #loggedBytes = 0
  #filesCheckedAt = performance.now()
  /** While closing: whether the store is known to lack something that has yet to be written again. */
  #isIncomplete = false

  constructor(files: FencedWriter, manifest: Manifest, settings: JournalSettings) {
    this.runId = manifest.runId
    this.epoch = files.epoch
    this.notes = new Notes(files.store, files.withRetries)
    this.#files = files
    this.#manifest = manifest
    this.#settings = settings
  }

  get hasSavepoints(): boolean {
    return [...(this.#recovered?.states.values() ?? [])].every((state) => state.savepoint)
  }

  get wantsCommit(): boolean {
    if (!this.#recovered) return false
    const { manifests, states, pieces } = this.#recovered
    return !manifests.isWhole || SnapshotPolicy.isEntryTooLarge(pieces.size, snapshotSizeOf(states))
  }

  async recover(named: Map<string, NamedState>, { batchesGrow = false } = {}): Promise<Recovery> {
    const isStored = (name: string) => this.#manifest.states.some((state) => state.name === name)
    const wanted = new Map([...named].filter(([name, { ifStored }]) => !ifStored || isStored(name)))
    const { manifests, states, fellBack } = await resume(this.#files, this.#manifest, wanted, {
      ...this.#settings,
      batchesGrow,
    })
    this.#adopt({ manifests, wanted, states }, fellBack)
    return manifests.progress
  }

  async reload(): Promise<Recovery> {
    // A state fails before its bytes are appended, so its loss has left no gap in the log.
    await this.#pending?.catch((error) => {
      if (!isLostState(error)) throw error
      this.#pending = undefined
    })
    return this.#step(async ({ manifests, wanted, snapshots }) => {
      const { store, withRetries } = this.#files
      await snapshots.abandon()
      if (!manifests.isWhole) throw new LostWritesError(store.name)
      const { states, progress, damage } = await withRetries(() => loadStates(store, manifests.manifest, wanted))
      if (progress.logged?.plan.batch !== manifests.progress.logged?.plan.batch) throw new LostWritesError(store.name)
      this.#adopt({ manifests, wanted, states }, damage.length > 0)
      return progress
    })
  }

  plan(plan: BatchPlan): Promise<void> {
    this.#files.isMakingRoom = false
    this.#batchStart = performance.now()
    return this.#step(({ manifests }) => manifests.append({ type: 'plan', plan }))
  }

  resumeBatch(signal: AbortSignal): Promise<void> {
    this.#batchStart = performance.now()
    return this.#step(async (recovered) => {
      const { manifests, states } = recovered
      const extents = manifests.progress.savepoint?.pieces ?? []
      let resumed = 0
      await this.#files.withRetries(async () => {
        // After an outage the files are read from their start.
        let read = 0
        for await (const [name, piece] of readPieces(this.#files.store, extents)) {
          signal.throwIfAborted()
          if (++read <= resumed) continue
          states.get(name)?.resumePiece?.(piece)
          resumed++
        }
      })
      recovered.pieces = new PieceWriter(this.#files, manifests, extents)
    })
  }

  savepoint(plan: BatchPlan, stats: Omit<Savepoint, 'pieces'>): Promise<void> {
    return this.#step(async (recovered) => {
      for (const state of recovered.states.values()) state.savepoint?.()
      await this.#appendPieces(recovered)
      const savepoint = { ...stats, pieces: await recovered.pieces.flush() }
      await recovered.manifests.append({ type: 'savepoint', plan, savepoint })
    })
  }

  logPieces(): Promise<void> {
    return this.#step((recovered) => this.#appendPieces(recovered))
  }

  logChanges(plan: BatchPlan, summary: BatchSummary): Promise<void> {
    return this.#step(async (recovered) => {
      const { manifests, states } = recovered
      await this.#appendPieces(recovered)
      const parts: Uint8Array[] = []
      for (const state of states.values()) parts.push(await state.takeChanges())
      const pieces = await recovered.pieces.flush()
      this.#loggedBytes = lengthOf(parts) + recovered.pieces.size
      recovered.pieces = new PieceWriter(this.#files, manifests)
      await manifests.append(
        { type: 'changes', plan, summary, states: [...states.keys()], ...(pieces.length > 0 && { pieces }) },
        parts,
      )
    })
  }

  commit(summary: BatchSummary): Promise<void> {
    return this.#step(async ({ manifests, snapshots }) => {
      await manifests.append({ type: 'commit', summary })
      if (manifests.logSize >= LOG_FILE_BYTES) await manifests.rotate()
      await this.#checkFiles(FILE_CHECK_MS)
      await this.#repairWriteAheadLogs()
      const now = performance.now()
      await snapshots.afterBatch(now - (this.#batchStart ?? now), this.#loggedBytes)
    })
  }

  move(positions: BatchPlan['positions']): Promise<void> {
    return this.#step(async ({ manifests }) => {
      const { logged } = manifests.progress
      if (!logged) return
      await manifests.append({
        type: 'start',
        progress: { logged: { ...logged, plan: { ...logged.plan, positions } } },
      })
    })
  }

  idle(): Promise<boolean> {
    return this.#step(async ({ snapshots }) => {
      if (!(await this.#files.verify())) return false
      await this.#checkFiles(FILE_CHECK_MS)
      await this.#repairWriteAheadLogs()
      await snapshots.whileIdle()
      return snapshots.isUnderWay
    })
  }

  writeAheadLog(source: string): WriteAheadLog {
    const log = this.#writeAheadLogs.get(source) ?? new SegmentedLog(this.#files, this.runId, source)
    this.#writeAheadLogs.set(source, log)
    return log
  }

  markReceived(): () => boolean {
    const marks = [...this.#writeAheadLogs.values()].map((log) => log.mark())
    return () => marks.every((isPassed) => isPassed())
  }

  purge(): Promise<void> {
    return this.#step(async ({ manifests, snapshots }) => {
      const files = this.#files
      const logs = [...this.#writeAheadLogs.values()]
      for (let losses = -1; losses !== files.losses; ) {
        losses = files.losses
        await snapshots.rewrite(manifests.progress.logged?.plan.batch ?? 0)
        for (const log of logs) await log.purge()
        // Pruning is done in the background, and may fail in silence. This also takes the logs of removed sources.
        const present = [...(await files.withRetries(() => files.store.list())).keys()]
        const listed = filesOf(manifests.manifest)
        await files.remove(present.filter((file) => !listed.includes(file) && !logs.some((log) => log.owns(file))))
      }
    })
  }

  close(options: Closing): Promise<void> {
    this.#closing ??= this.#close(options)
    return this.#closing
  }

  #adopt({ manifests, wanted, states }: Omit<Recovered, 'snapshots' | 'pieces'>, fellBack: boolean): void {
    const { logger, snapshotEvery } = this.#settings
    const snapshots = new Snapshots({
      files: this.#files,
      manifests,
      states,
      logger,
      snapshotEvery,
      isWanted: fellBack,
    })
    this.#recovered = { manifests, wanted, states, snapshots, pieces: new PieceWriter(this.#files, manifests) }
  }

  /** A file that is only read at a restart can be evicted or deleted without any write failing. */
  async #checkFiles(unlessWithinMs: number): Promise<void> {
    const manifests = this.#recovered?.manifests
    if (!manifests?.isWhole || performance.now() - this.#filesCheckedAt < unlessWithinMs) return
    const received = () => [...this.#writeAheadLogs.values()].flatMap((log) => log.extents)
    await this.#files.expectFiles(() => [...extentsOf(manifests.manifest), ...received()])
    this.#filesCheckedAt = performance.now()
  }

  async #repairWriteAheadLogs(): Promise<void> {
    for (const log of this.#writeAheadLogs.values()) await log.repair()
  }

  async #appendPieces({ pieces, states }: Recovered): Promise<void> {
    for (const [name, state] of states) {
      for (let piece = state.takePiece?.(); piece; piece = state.takePiece?.()) await pieces.add(name, piece)
    }
  }

  /** Every commit is whole as it stands, so a failure here is only a warning, unless the store has lost writes. */
  async #close({ stopJob, discard = false }: Closing): Promise<void> {
    const { logger, stopWaiting, stopRenewing } = this.#settings
    const warn = (error: unknown) => {
      if (!(error instanceof TakenOverError)) logger.warn(`While closing the checkpoint: ${messageOf(error)}`)
    }
    const waiting = setTimeout(stopWaiting, CLOSING_WAIT_MS)
    await this.#tidy(discard).catch(warn)
    clearTimeout(waiting)
    stopWaiting()
    await stopRenewing()
    await this.#files.release({ stopJob }).catch(warn)
    this.#files.store.close()
    if (this.#isIncomplete) throw new LostWritesError(this.#files.store.name)
  }

  async #tidy(discard: boolean): Promise<void> {
    if (!this.#recovered) return
    const { manifests, snapshots } = this.#recovered
    try {
      // The caller of a step that failed has been told. The files then stay as a crash would leave them.
      const [lastStep] = await Promise.allSettled([this.#pending])
      await this.#recovered.pieces.settled()
      if (discard || lastStep.status === 'rejected') return
      await this.#checkFiles(0)
      this.#isIncomplete = !manifests.isWhole
      await snapshots.finish()
      await manifests.close()
      // A loss since the last batch shows only in these last writes.
      this.#isIncomplete = !manifests.isWhole
      if (!manifests.isWhole) {
        await snapshots.finish()
        await manifests.close()
      }
      await this.#repairWriteAheadLogs()
      this.#isIncomplete = !manifests.isWhole
    } finally {
      await snapshots.abandon()
    }
  }

  #step<T>(work: (recovered: Recovered) => Promise<T>): Promise<T> {
    if (!this.#recovered) throw new Error('A journal must be recovered first')
    const start = () => work(this.#recovered as Recovered)
    // Started synchronously where possible, so that the plan's write is under way while the caller computes.
    const step = this.#pending ? this.#pending.then(start) : start()
    this.#pending = step
    step.then(
      () => {
        if (this.#pending === step) this.#pending = undefined
      },
      () => {},
    )
    return step
  }
}
