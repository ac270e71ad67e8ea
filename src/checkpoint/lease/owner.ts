import { randomUUID } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import type { Owner, Ownership } from '../stores/store.js'

/** The wait for an owner on this host whose process cannot be looked up, as after a container's restart. */
const SAME_HOST_TIMEOUT_MS = 2000

export function thisProcess(timeout: number): Owner {
  return { id: randomUUID(), host: hostname(), pid: process.pid, pidSpace: pidSpace(), timeout }
}

/** For how long an owner must be silent to count as gone. A wrong guess is safe: the old owner is fenced off. */
export function leaseTimeoutOf(owner: Owner): number {
  if (owner.host !== hostname()) return owner.timeout
  if (owner.pidSpace !== pidSpace()) return Math.min(owner.timeout, SAME_HOST_TIMEOUT_MS)
  return isRunning(owner.pid) ? owner.timeout : 0
}

/** Whether it is known to be running, as another process on this host. */
export function isOtherLocalProcess({ host, pid, pidSpace: space }: Owner): boolean {
  return host === hostname() && space === pidSpace() && pid !== process.pid && isRunning(pid)
}

/** Judges a lease by whether its renewals keep coming, so that no two clocks need agree. */
export class LeaseWatch {
  #last: Ownership = { epoch: 0, stoppedBy: 0 }
  #changedAt = 0

  /** The highest epoch seen. */
  get epoch(): number {
    return this.#last.epoch
  }

  isVacant(ownership: Ownership): boolean {
    // A lower epoch means that the store forgot the owner, who gets the usual time to come back.
    const { epoch, owner } = ownership.epoch < this.#last.epoch ? this.#last : ownership
    if (epoch !== this.#last.epoch || owner?.renewedAt !== this.#last.owner?.renewedAt) this.startOver()
    this.#last = { ...ownership, epoch, owner }
    return !owner || performance.now() - this.#changedAt >= leaseTimeoutOf(owner)
  }

  /** Nobody can renew during an outage, so that time does not count. */
  startOver(): void {
    this.#changedAt = performance.now()
  }
}

function pidSpace(): string {
  return fromProc(
    () => `${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()} ${readlinkSync('/proc/self/ns/pid')}`,
  )
}

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
  const isZombie = /\) Z [^)]*$/.test(fromProc(() => readFileSync(`/proc/${pid}/stat`, 'utf8')))
  return !isZombie
}

/** Only Linux has `/proc`. */
function fromProc(read: () => string): string {
  try {
    return read()
  } catch {
    return ''
  }
}
