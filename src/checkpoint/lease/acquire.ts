import { setTimeout as sleep } from 'node:timers/promises'
import { CheckpointError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import type { RetryPolicy } from '../retry-policy.js'
import type { Lease, Owner, Ownership, Store } from '../stores/store.js'
import { LeaseWatch } from './owner.js'

export const LEASE_POLL_MS = 100

interface Candidacy {
  owner: Owner
  /** Refuse to wait behind a living owner. */
  forReset: boolean
  withRetries: RetryPolicy
  signal: AbortSignal
  onStandby(owner: Owner): void
}

/** Waits until the job is this process's. Gives nothing if the job is stopped or `signal` aborts first. */
export async function acquireLease(store: Store, candidacy: Candidacy): Promise<Lease | undefined> {
  const { withRetries, signal } = candidacy
  const watch = new LeaseWatch()
  const look = () =>
    withRetries((failures) => {
      if (failures > 0) watch.startOver()
      return store.ownership()
    })
  const first = await look()
  // A stop flag that was set before this process started does not stop it, even if the owner then obeys that flag.
  let leftOverFlag = first.stopFlag
  let knownStop = first.stoppedBy
  let isStandby = false

  for (let seen = first; !signal.aborted; seen = await look()) {
    if (leftOverFlag !== undefined) knownStop = seen.stoppedBy
    if (seen.stopFlag !== leftOverFlag) leftOverFlag = undefined
    if (seen.stoppedBy > knownStop) return undefined

    if (watch.isVacant(seen)) {
      // From the clock where possible, so that epochs rise even over a checkpoint that was deleted or set back.
      const lease = { epoch: Math.max(watch.epoch + 1, Date.now()), owner: candidacy.owner }
      if (!(await withRetries(() => store.claim(seen.epoch, lease)))) continue
      const writer = store.writer(lease)
      if (seen.stopFlag === undefined) return lease
      // The last owner died with the stop flag set. A left-over flag is cleared, and a newer one is obeyed.
      const isLeftOver = leftOverFlag !== undefined
      await withRetries(() => (isLeftOver ? writer.clearStopFlag() : writer.release({ stopJob: true })))
      return isLeftOver ? lease : undefined
    }
    if (candidacy.forReset) refuseIfRenewed(first, seen)
    if (!isStandby && seen.owner) candidacy.onStandby(seen.owner)
    isStandby = true
    await sleep(LEASE_POLL_MS)
  }
  return undefined
}

export function describeOwner({ pid, host }: Pick<Owner, 'pid' | 'host'>): string {
  return printable(`process ${pid} on ${host}`)
}

/** A standby with `reset` would wipe the job at some later failover. */
function refuseIfRenewed(first: Ownership, { owner }: Ownership): void {
  if (!owner || owner.renewedAt === first.owner?.renewedAt) return
  throw new CheckpointError(
    'JOB_IS_RUNNING',
    `The job cannot be reset while ${describeOwner(owner)} runs it: stop it first`,
  )
}
