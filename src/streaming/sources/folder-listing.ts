import { hash } from 'node:crypto'
import { cannotRead, type Disk } from '../../formats/index.js'

export interface FoundFile {
  name: string
  size: number
  modified: number
}

const HIDDEN_OR_UNFINISHED =
  /^[._]|^~\$|(\._COPYING_|\.tmp|\.temp|\.part|\.partial|\.filepart|\.crdownload|\.inprogress|\.swp|~)$/i
const DIGEST_LENGTH = 11

/** A 66-bit hash of a name. It is short because every batch's position lists all the files that have been read. */
export const digestOf = (name: string): string => hash('sha256', name, 'base64').slice(0, DIGEST_LENGTH)

export const splitDigests = (digests: string): string[] => digests.match(new RegExp(`.{${DIGEST_LENGTH}}`, 'g')) ?? []

/** Looks into a folder for files that have something unread and are no longer being written. */
export class FolderListing {
  readonly #path: string
  readonly #settleTime: number
  readonly #disk: Disk
  /** Since when each file has kept its size and time, by our clock. A file's own time may lie in the future. */
  #unchanged = new Map<string, FoundFile & { since: number }>()

  constructor(path: string, settleTime: number, disk: Disk) {
    this.#disk = disk
    this.#path = path
    this.#settleTime = settleTime
  }

  async names(): Promise<string[]> {
    const names = await this.#disk.names(this.#path).catch((error) => Promise.reject(cannotRead(this.#path, error)))
    return names.filter((name) => !HIDDEN_OR_UNFINISHED.test(name))
  }

  /** `ready` is oldest first. `isQuiet` says that no file is ready, and none is about to be. */
  async look(
    sizeRead: (name: string) => number | 'all',
  ): Promise<{ names: string[]; ready: FoundFile[]; isQuiet: boolean }> {
    const names = await this.names()
    const found = await Promise.all(names.filter((name) => sizeRead(name) !== 'all').map((name) => this.#find(name)))
    // An empty file may be one that its writer has only just made.
    const unread = found
      .filter((file) => file !== undefined)
      .filter(({ name, size }) => size > 0 && size !== sizeRead(name))
    const now = Date.now()
    const unchanged = unread.map((file) => {
      const before = this.#unchanged.get(file.name)
      return before?.size === file.size && before.modified === file.modified ? before : { ...file, since: now }
    })
    this.#unchanged = new Map(unchanged.map((file) => [file.name, file]))
    const ready = unchanged
      .filter(({ modified, since }) => now - Math.min(modified, since) >= this.#settleTime)
      .sort((a, b) => a.modified - b.modified || (a.name < b.name ? -1 : 1))
    return { names, ready, isQuiet: unread.length === 0 }
  }

  async #find(name: string): Promise<FoundFile | undefined> {
    const path = this.#disk.join(this.#path, name)
    const found = await this.#disk
      .find(this.#path, name)
      .catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(cannotRead(path, error))))
    return found && { name, size: found.size, modified: found.modified }
  }
}
