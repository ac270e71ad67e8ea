import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { DamageError } from './errors.js'
import type { NamedState, Recovery } from './journal.js'
import { LEASE_POLL_MS } from './lease/acquire.js'
import { LeaseWatch, leaseTimeoutOf } from './lease/owner.js'
import { loadStates, readProgress } from './load.js'
import { extentsOf, filesOf, type Manifest, readManifest } from './manifest.js'
import { openStore } from './stores/open-store.js'
import type { Store } from './stores/store.js'
import { verifyFiles } from './verify.js'

/** Long enough for a standby to take a vacant job, and for a Redis sink to see the flag. */
const VACANCY_MS = 1000

export interface CheckpointStatus extends Recovery {
  /** Where the checkpoint lies, free of secrets. */
  store: string
  runId: string
  epoch: number
  /** Absent if the last owner let go. One that is not `alive` has crashed, is paused or is cut off. */
  owner?: { host: string; pid: number; renewedAt: number; alive: boolean }
  stopRequested: boolean
  states: { name: string; kind: string }[]
  bytes: number
  /** Files that the manifest lists, and that are gone or cut short. */
  lacking: string[]
  /** The latest snapshot. */
  snapshot?: { batch: number; bytes: number; takenAt: number }
}

/** Nothing, if the job has no checkpoint there. Only reads: with `verify` every byte, and damage is an error. */
export function readStatus(uri: string, job: string, { verify = false } = {}): Promise<CheckpointStatus | undefined> {
  return readConsistently(uri, job, async (store, manifest) => {
    if (verify) await verifyFiles(store, manifest)
    const progress = await readProgress(store, manifest)
    const absent = await store.lacking(extentsOf(manifest))
    // The owner may have pruned them meanwhile.
    const stillListed = absent.length > 0 ? filesOf((await readManifest(store)) ?? manifest) : []
    const sizes = await store.list()
    const { epoch, owner, stopFlag } = await store.ownership()
    const snapshot = manifest.generations.at(-1)?.snapshot
    return {
      store: store.name,
      runId: manifest.runId,
      epoch,
      owner: owner && {
        host: owner.host,
        pid: owner.pid,
        renewedAt: owner.renewedAt,
        alive: Math.max(0, Date.now() - owner.renewedAt) < leaseTimeoutOf(owner),
      },
      stopRequested: stopFlag !== undefined,
      states: manifest.states.map(({ name, kind }) => ({ name, kind })),
      bytes: [...sizes.values()].reduce((sum, size) => sum + size, 0),
      lacking: absent.filter((file) => stillListed.includes(file)),
      snapshot: snapshot && { batch: snapshot.beganAfter, bytes: snapshot.size, takenAt: snapshot.takenAt },
      ...progress,
    }
  })
}

/** Loads some of a job's states as of its last logged batch, even while it runs. Only reads. */
export function readStates(uri: string, job: string, states: Map<string, NamedState>): Promise<Recovery | undefined> {
  return readConsistently(uri, job, async (store, manifest) => (await loadStates(store, manifest, states)).progress)
}

export type StopOutcome = 'stopped' | 'not-running' | 'still-running'

/** Raises the stop flag, and waits up to `timeout` milliseconds for the job to end. The flag stays up if it does not. */
export async function requestStop(uri: string, job: string, { timeout = 60_000 } = {}): Promise<StopOutcome> {
  const store = await openStore(uri, job)
  try {
    const before = await store.ownership()
    // A value of its own tells this request from a flag that was left over.
    await store.raiseStopFlag(randomUUID())
    const wasRaised = (await store.ownership()).stopFlag !== undefined
    const watch = new LeaseWatch()
    const start = performance.now()
    for (let ownedAt = start; ; await sleep(LEASE_POLL_MS)) {
      const seen = await store.ownership()
      const now = performance.now()
      if (!watch.isVacant(seen)) {
        if (now - start >= timeout) return 'still-running'
        ownedAt = now
      } else if (seen.stoppedBy > before.stoppedBy || (wasRaised && seen.stopFlag === undefined)) return 'stopped'
      else if (now - ownedAt >= VACANCY_MS) return before.owner && !seen.owner ? 'stopped' : 'not-running'
    }
  } finally {
    store.close()
  }
}

/** Starts again when the owner has pruned a file that was still to be read. */
async function readConsistently<T>(
  uri: string,
  job: string,
  read: (store: Store, manifest: Manifest) => Promise<T>,
): Promise<T | undefined> {
  const store = await openStore(uri, job)
  try {
    for (let manifest = await readManifest(store); manifest; ) {
      const [oldestFile] = filesOf(manifest)
      try {
        return await read(store, manifest)
      } catch (error) {
        if (!(error instanceof DamageError)) throw error
        manifest = await readManifest(store)
        if (manifest && filesOf(manifest)[0] === oldestFile) throw error
      }
    }
    return undefined
  } finally {
    store.close()
  }
}
