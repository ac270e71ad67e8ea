import type { Checkpointable } from '../../core/checkpointable.js'
import { messageOf } from '../../core/errors.js'
import type { Logger } from '../../core/logger.js'
import { isLostState } from '../../core/run/failures.js'
import type { WriteAheadLog } from '../sources/source.js'
import type { BatchSummary } from '../summary.js'
import { LostWritesError, TakenOverError } from './errors.js'
import type { BatchPlan, Closing, Journal, NamedState, Recovery } from './journal.js'
import type { Ledger } from './ledger.js'
import { loadStates } from './load.js'
import type { Manifest } from './manifest.js'
import type { OwnedFiles } from './owned-files.js'
import { lengthOf } from './records.js'
import { resume } from './resume.js'
import { Snapshots } from './snapshots.js'
import { SegmentedLog } from './write-ahead-log.js'

/** Bounds what `tidegraph status` has to read. */
const LOG_FILE_BYTES = 32 * 2 ** 20

export interface JournalSettings {
  logger: Logger
  snapshotEvery?: number
  dropStates: string[]
  /** From now on an outage fails a call instead of delaying it. */
  stopWaiting(): void
  stopRenewing(): Promise<void>
}

interface Recovered {
  ledger: Ledger
  wanted: Map<string, NamedState>
  states: Map<string, Checkpointable>
  snapshots: Snapshots
}

/** A batch costs three appends and two flushes, of which the plan's runs while the batch is computed. */
export class StoreJournal implements Journal {
  readonly runId: string
  readonly epoch: number
  readonly #files: OwnedFiles
  readonly #manifest: Manifest
  readonly #settings: JournalSettings
  readonly #writeAheadLogs = new Map<string, SegmentedLog>()
  #recovered: Recovered | undefined
  /** The last step, until it has succeeded. After a failure every later step fails too, so the log has no gap. */
  #pending: Promise<unknown> | undefined
  #closing: Promise<void> | undefined
  #batchStart: number | undefined
  #loggedBytes = 0

  constructor(files: OwnedFiles, manifest: Manifest, settings: JournalSettings) {
    this.runId = manifest.runId
    this.epoch = files.epoch
    this.#files = files
    this.#manifest = manifest
    this.#settings = settings
  }

  async recover(wanted: Map<string, NamedState>): Promise<Recovery> {
    const { ledger, states, fellBack } = await resume(this.#files, this.#manifest, wanted, this.#settings)
    this.#adopt({ ledger, wanted, states }, fellBack)
    return ledger.progress
  }

  async reload(): Promise<Recovery> {
    // A state fails before its bytes are appended, so its loss has left no gap in the log.
    await this.#pending?.catch((error) => {
      if (!isLostState(error)) throw error
      this.#pending = undefined
    })
    return this.#step(async ({ ledger, wanted, snapshots }) => {
      const { store, patiently } = this.#files
      await snapshots.abandon()
      if (!ledger.isWhole) throw new LostWritesError(store.name)
      const { states, progress, damage } = await patiently(() => loadStates(store, ledger.manifest, wanted))
      if (progress.logged?.plan.batch !== ledger.progress.logged?.plan.batch) throw new LostWritesError(store.name)
      this.#adopt({ ledger, wanted, states }, damage.length > 0)
      return progress
    })
  }

  plan(plan: BatchPlan): Promise<void> {
    this.#batchStart = performance.now()
    this.#loggedBytes = 0
    return this.#step(({ ledger }) => ledger.append({ type: 'plan', plan }))
  }

  logPieces(): Promise<void> {
    return this.#step((recovered) => this.#appendPieces(recovered))
  }

  logChanges(plan: BatchPlan, summary: BatchSummary): Promise<void> {
    return this.#step(async (recovered) => {
      const { ledger, states } = recovered
      await this.#appendPieces(recovered)
      const parts: Uint8Array[] = []
      for (const state of states.values()) parts.push(await state.takeChanges())
      this.#loggedBytes += lengthOf(parts)
      await ledger.append({ type: 'changes', plan, summary, states: [...states.keys()] }, parts)
    })
  }

  commit(summary: BatchSummary): Promise<void> {
    return this.#step(async ({ ledger, snapshots }) => {
      await ledger.append({ type: 'commit', summary })
      if (ledger.logSize >= LOG_FILE_BYTES) await ledger.rotate()
      await this.#mendWriteAheadLogs()
      const now = performance.now()
      await snapshots.afterBatch(now - (this.#batchStart ?? now), this.#loggedBytes)
    })
  }

  move(positions: BatchPlan['positions']): Promise<void> {
    return this.#step(async ({ ledger }) => {
      const { logged } = ledger.progress
      if (!logged) return
      await ledger.append({ type: 'start', progress: { logged: { ...logged, plan: { ...logged.plan, positions } } } })
    })
  }

  idle(): Promise<boolean> {
    return this.#step(async ({ snapshots }) => {
      if (!(await this.#files.verify())) return false
      await this.#mendWriteAheadLogs()
      await snapshots.whileIdle()
      return snapshots.isUnderWay
    })
  }

  writeAheadLog(source: string): WriteAheadLog {
    const log = this.#writeAheadLogs.get(source) ?? new SegmentedLog(this.#files, this.runId, source)
    this.#writeAheadLogs.set(source, log)
    return log
  }

  close(options: Closing): Promise<void> {
    this.#closing ??= this.#close(options)
    return this.#closing
  }

  #adopt({ ledger, wanted, states }: Omit<Recovered, 'snapshots'>, fellBack: boolean): void {
    const { logger, snapshotEvery } = this.#settings
    const snapshots = new Snapshots({ files: this.#files, ledger, states, logger, snapshotEvery, isWanted: fellBack })
    this.#recovered = { ledger, wanted, states, snapshots }
  }

  async #mendWriteAheadLogs(): Promise<void> {
    for (const log of this.#writeAheadLogs.values()) await log.mend()
  }

  async #appendPieces({ ledger, states }: Recovered): Promise<void> {
    for (const [name, state] of states) {
      for (let piece = state.takePiece?.(); piece; piece = state.takePiece?.()) {
        this.#loggedBytes += piece.length
        await ledger.append({ type: 'piece', state: name }, [piece])
      }
    }
  }

  /** Every commit is whole as it stands, so nothing that goes wrong here is worth more than a warning. */
  async #close({ stopJob, discard = false }: Closing): Promise<void> {
    const { logger, stopWaiting, stopRenewing } = this.#settings
    const warn = (error: unknown) => {
      if (!(error instanceof TakenOverError)) logger.warn(`While closing the checkpoint: ${messageOf(error)}`)
    }
    stopWaiting()
    await this.#tidy(discard).catch(warn)
    await stopRenewing()
    await this.#files.release({ stopJob }).catch(warn)
    this.#files.store.close()
  }

  async #tidy(discard: boolean): Promise<void> {
    if (!this.#recovered) return
    const { ledger, snapshots } = this.#recovered
    try {
      // The caller of a step that failed has been told. The files then stay as a crash would leave them.
      const [lastStep] = await Promise.allSettled([this.#pending])
      if (discard || lastStep.status === 'rejected') return
      await snapshots.finish()
      await ledger.close()
    } finally {
      await snapshots.abandon()
    }
  }

  #step<T>(work: (recovered: Recovered) => Promise<T>): Promise<T> {
    if (!this.#recovered) throw new Error('A journal must be recovered first')
    const start = () => work(this.#recovered as Recovered)
    // Started at once where possible: the caller of `plan` computes before it yields.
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
