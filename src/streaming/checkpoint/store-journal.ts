import type { Checkpointable } from '../../core/checkpointable.js'
import { messageOf } from '../../core/errors.js'
import type { Logger } from '../../core/logger.js'
import type { WriteAheadLog } from '../sources/source.js'
import type { BatchSummary } from '../summary.js'
import { TakenOverError } from './errors.js'
import type { BatchPlan, Journal, NamedState, Recovery } from './journal.js'
import type { Ledger } from './ledger.js'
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
  readonly #writeAheadLogs = new Map<string, WriteAheadLog>()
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
    const { logger, snapshotEvery } = this.#settings
    const files = this.#files
    const { ledger, states, fellBack } = await resume(files, this.#manifest, wanted, this.#settings)
    const snapshots = new Snapshots({ files, ledger, states, logger, snapshotEvery, isWanted: fellBack })
    this.#recovered = { ledger, states, snapshots }
    return ledger.progress
  }

  plan(plan: BatchPlan): Promise<void> {
    this.#batchStart = performance.now()
    return this.#step(({ ledger }) => ledger.append({ type: 'plan', plan }))
  }

  logChanges(plan: BatchPlan, summary: BatchSummary): Promise<void> {
    return this.#step(async ({ ledger, states }) => {
      const parts: Uint8Array[] = []
      for (const state of states.values()) parts.push(await state.takeChanges())
      this.#loggedBytes = lengthOf(parts)
      await ledger.append({ type: 'changes', plan, summary, states: [...states.keys()] }, parts)
    })
  }

  commit(summary: BatchSummary): Promise<void> {
    return this.#step(async ({ ledger, snapshots }) => {
      await ledger.append({ type: 'commit', summary })
      if (ledger.logSize >= LOG_FILE_BYTES) await ledger.rotate()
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
      await snapshots.whileIdle()
      return snapshots.isUnderWay
    })
  }

  writeAheadLog(source: string): WriteAheadLog {
    const log = this.#writeAheadLogs.get(source) ?? new SegmentedLog(this.#files, this.runId, source)
    this.#writeAheadLogs.set(source, log)
    return log
  }

  close(options: { stopJob: boolean }): Promise<void> {
    this.#closing ??= this.#close(options)
    return this.#closing
  }

  /** Every commit is whole as it stands, so nothing that goes wrong here is worth more than a warning. */
  async #close(options: { stopJob: boolean }): Promise<void> {
    const { logger, stopWaiting, stopRenewing } = this.#settings
    const warn = (error: unknown) => {
      if (!(error instanceof TakenOverError)) logger.warn(`While closing the checkpoint: ${messageOf(error)}`)
    }
    stopWaiting()
    await this.#tidy().catch(warn)
    await stopRenewing()
    await this.#files.release(options).catch(warn)
    this.#files.store.close()
  }

  async #tidy(): Promise<void> {
    if (!this.#recovered) return
    const { ledger, snapshots } = this.#recovered
    try {
      // The caller of a step that failed has been told. The files then stay as a crash would leave them.
      const [lastStep] = await Promise.allSettled([this.#pending])
      if (lastStep.status === 'rejected') return
      await snapshots.finish()
      await ledger.close()
    } finally {
      await snapshots.abandon()
    }
  }

  #step<T>(work: (recovered: Recovered) => Promise<T>): Promise<T> {
    const recovered = this.#recovered
    if (!recovered) throw new Error('A journal must be recovered first')
    // Started at once where possible: the caller of `plan` computes before it yields.
    const step = this.#pending ? this.#pending.then(() => work(recovered)) : work(recovered)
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
