import { hash } from 'node:crypto'
import type { Disk } from '../../formats/index.js'
import { cannotRead } from '../../formats/index.js'

export interface FoundFile {
  name: string
  size: number
  modified: number
}

const HIDDEN_OR_UNFINISHED =
  /^[._]|^~\$|(\._COPYING_|\.tmp|\.temp|\.part|\.partial|\.filepart|\.crdownload|\.inprogress|\.swp|~)$/i
const MARK_LENGTH = 11

/** 66 bits that stand for a name, since every batch's position lists all the files that have been read. */
export const markOf = (name: string): string => hash('sha256', name, 'base64').slice(0, MARK_LENGTH)

export const splitMarks = (marks: string): string[] => marks.match(new RegExp(`.{${MARK_LENGTH}}`, 'g')) ?? []

/** Looks into a folder for files that have something unread and are no longer being written. */
export class FolderListing {
  readonly #path: string
  readonly #settleTime: number
  readonly #disk: Disk
  /** Since when each file has looked as it does, for one whose own time is ahead of this machine's clock. */
  #sightings = new Map<string, FoundFile & { since: number }>()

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
    const sightings = unread.map((file) => {
      const before = this.#sightings.get(file.name)
      return before?.size === file.size && before.modified === file.modified ? before : { ...file, since: now }
    })
    this.#sightings = new Map(sightings.map((file) => [file.name, file]))
    const ready = sightings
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
