import { randomUUID } from 'node:crypto'
import { CheckpointError, UnavailableError } from '../core/errors.js'
import { type Duration, demand, type Logger, optionName, toMilliseconds } from '../core/util/index.js'
import { DamageError, LostWritesError } from './errors.js'
import { FencedWriter } from './fenced-writer.js'
import type { Journal } from './journal.js'
import { acquireLease, describeOwner } from './lease/acquire.js'
import { keepLease, type LeaseListener } from './lease/keep.js'
import { thisProcess } from './lease/owner.js'
import { type Manifest, readManifest } from './manifest.js'
import { createRetryPolicy, type OutageListener } from './retry-policy.js'
import { StoreJournal } from './store-journal.js'
import { openStore } from './stores/open-store.js'

export interface CheckpointOptions {
  /** A folder, or a Redis URL. */
  uri: string
  /** Starts the job over, sinks included. Refused while the job is running elsewhere. */
  reset?: boolean
  /** Refuses to start if the job has no checkpoint there, unless `reset` is given. */
  required?: boolean
  /** Keeps the state although one source has taken the place of another. */
  newSources?: boolean
  /** Snapshots at least this often while batches come. By default, whenever the log has half a snapshot's size. */
  snapshotEvery?: Duration
  /** How long an owner may be silent before a standby takes over. Default 10 s; at least 1 s. */
  leaseTimeout?: Duration
  /** Stored states to discard if the program no longer has them, or has another operator under their name. */
  dropStates?: string[]
}

export interface JournalContext extends LeaseListener, Pick<OutageListener, 'onOutage'> {
  job: string
  logger: Logger
  /** Aborts when the job stops waiting for anything. */
  signal: AbortSignal
  /** Called once, if another process owns the job. */
  onStandby(): void
}

/** Waits as standby until this process owns the job. Gives nothing if the job is stopped or `signal` aborts first. */
export async function openJournal(options: CheckpointOptions, context: JournalContext): Promise<Journal | undefined> {
  try {
    return await takeJournal(options, context)
  } catch (error) {
    if (!options.reset || !(error instanceof CheckpointError) || error.code !== 'CHECKPOINT_DISK_FULL') throw error
    // Nothing is written before the job is found vacant, so no owner loses its files here.
    const store = await openStore(options.uri, context.job)
    await store.makeRoom?.()
    store.close()
    return takeJournal(options, context)
  }
}

async function takeJournal(options: CheckpointOptions, context: JournalContext): Promise<Journal | undefined> {
  const { uri, reset = false, dropStates = [] } = options
  const { job, logger, signal } = context
  const { snapshotEvery, leaseTimeout } = durationsOf(options)
  const closing = new AbortController()
  const withRetries = createRetryPolicy({ ...context, signal: AbortSignal.any([signal, closing.signal]) })
  const store = await openStore(uri, job)
  let undo = async () => {}
  try {
    for (const risk of await store.risks()) logger.warn(risk)
    const existed = (await withRetries(() => store.readManifest())) !== undefined
    if (options.required && !existed && !reset) {
      const remedy = `Name the right place, restore a backup, or start the job over with ${optionName('reset', true)}`
      throw new CheckpointError('NO_CHECKPOINT', `The job ${job} has no checkpoint in ${store.name}. ${remedy}`)
    }
    const lease = await acquireLease(store, {
      owner: thisProcess(leaseTimeout),
      forReset: reset,
      withRetries,
      signal,
      onStandby(owner) {
        logger.info(`The job ${job} is owned by ${describeOwner(owner)}: waiting as standby`)
        context.onStandby()
      },
    })
    if (!lease) return void store.close()

    const stopRenewing = keepLease({ uri, job, lease }, context)
    const files = new FencedWriter(store, lease, { withRetries, logger })
    files.isMakingRoom = reset
    undo = () => stopRenewing().then(() => files.release({ stopJob: false }))
    const stored = reset ? undefined : await withRetries(() => readManifest(store))
    if (existed && !stored && !reset) throw new DamageError('CHECKPOINT_INCOMPLETE', store.name, 'all of it')
    const settings = { logger, snapshotEvery, dropStates, stopRenewing, stopWaiting: () => closing.abort() }
    return new StoreJournal(files, stored ?? (await startRun(files)), settings)
  } catch (error) {
    await undo().catch(() => {})
    store.close()
    if (signal.aborted && error instanceof UnavailableError) return undefined
    throw error
  }
}

async function startRun(files: FencedWriter): Promise<Manifest> {
  const manifest = { runId: randomUUID(), states: [], generations: [{ logs: [] }] }
  if (await files.writeManifest(manifest, 0)) return manifest
  throw new LostWritesError(files.store.name)
}

function durationsOf(options: CheckpointOptions): { snapshotEvery?: number; leaseTimeout: number } {
  const leaseTimeout = toMilliseconds(options.leaseTimeout ?? '10s', 'leaseTimeout')
  demand(leaseTimeout >= 1000, `${optionName('leaseTimeout')} must be at least 1s`)
  if (options.snapshotEvery === undefined) return { leaseTimeout }
  return { leaseTimeout, snapshotEvery: toMilliseconds(options.snapshotEvery, 'snapshotEvery') }
}
