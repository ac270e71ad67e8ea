import { randomBytes } from 'node:crypto'
import { mkdirSync, readdirSync, readlinkSync, rmSync } from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { threadId } from 'node:worker_threads'
import { hashKey } from '../data/keys.js'

const live = new Set<string>()

/** A context's folder of temporary files. It is made when first needed. */
export class Scratch {
  readonly folder: string
  #count = 0

  constructor(folder: string) {
    this.folder = folder
  }

  /** A new folder under `parent`, removed at exit at the latest. Those that killed processes left there go now. */
  static under(parent: string): Scratch {
    const folder = join(parent, abandonableName(parent, 'tidegraph-scratch'))
    removeAtExit(folder)
    return new Scratch(folder)
  }

  /** A path that no thread has used. */
  newPath(kind: string): string {
    mkdirSync(this.folder, { recursive: true, mode: 0o700 })
    return join(this.folder, `${kind}-${threadId}-${++this.#count}`)
  }

  remove(): void {
    removeFolder(this.folder)
  }
}

export function removeAtExit(folder: string): void {
  if (live.size === 0) process.on('exit', removeAll)
  live.add(folder)
}

export function removeFolder(folder: string): void {
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 })
  if (live.delete(folder) && live.size === 0) process.off('exit', removeAll)
}

function removeAll(): void {
  for (const folder of live) removeFolder(folder)
}

/**
 * A name for a temporary folder in `parent` that says which process owns it. Folders there with the same prefix whose
 * owner has died are removed first.
 */
export function abandonableName(parent: string, prefix: string): string {
  const start = `${prefix}-${machine()}-`
  try {
    for (const name of readdirSync(parent)) {
      const owner = name.startsWith(start) && /^(\d+)-[0-9a-f]{12}$/.exec(name.slice(start.length))
      if (owner && !isAlive(Number(owner[1]))) rmSync(join(parent, name), { recursive: true, force: true })
    }
  } catch {
    // The parent is yet to be made, or the leftovers are another user's.
  }
  return `${start}${process.pid}-${randomBytes(6).toString('hex')}`
}

/** Process ids mean something only on one host and, in containers, in one namespace. */
function machine(): string {
  let namespace = ''
  try {
    namespace = readlinkSync('/proc/self/ns/pid')
  } catch {
    // Only Linux has them.
  }
  return (hashKey(hostname() + namespace) >>> 0).toString(16)
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH'
  }
}
