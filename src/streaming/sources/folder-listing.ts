import { cannotRead, type Disk, type FileStats } from '../../formats/index.js'

export interface FoundFile extends FileStats {
  /** Its path within the folder. */
  name: string
}

const HIDDEN_OR_UNFINISHED =
  /(^|\/)([._]|~\$)[^/]*$|(\._COPYING_|\.tmp|\.temp|\.part|\.partial|\.filepart|\.crdownload|\.inprogress|\.swp|~)$/i

export const hasSizeAndTime = (before: FileStats, now: FileStats | undefined): boolean =>
  before.size === now?.size && before.modified === now.modified

/** Another file may have been given the same name, size and time, as by `tar`. */
export const isUnchanged = (before: FileStats, now: FileStats | undefined): boolean =>
  hasSizeAndTime(before, now) && before.changed === now?.changed

/** Looks into a folder, and notes how long its files have stood unchanged. */
export class FolderListing {
  readonly #path: string
  readonly #disk: Disk
  /** Since when each watched file has kept its size and time, by our clock. Its own time may lie in the future. */
  #watched = new Map<string, FoundFile & { since: number }>()

  constructor(path: string, disk: Disk) {
    this.#disk = disk
    this.#path = path
  }

  pathOf(name: string): string {
    return this.#disk.join(this.#path, name)
  }

  async names(): Promise<string[]> {
    const names = await this.#disk.names(this.#path).catch((error) => Promise.reject(cannotRead(this.#path, error)))
    return names.filter((name) => !HIDDEN_OR_UNFINISHED.test(name))
  }

  async find(name: string): Promise<FoundFile | undefined> {
    const found = await this.#disk
      .find(this.#path, name)
      .catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(cannotRead(this.pathOf(name), error))))
    if (!found) return undefined
    const { size, modified, changed, inode } = found
    return { name, size, modified, ...(inode && { changed, inode }) }
  }

  /** Watches these files from now on, and no others. */
  watch(files: FoundFile[]): void {
    const watched = files.map((file) => {
      const before = this.#watched.get(file.name)
      return before && isUnchanged(before, file) ? before : { ...file, since: Date.now() }
    })
    this.#watched = new Map(watched.map((file) => [file.name, file]))
  }

  isWatched(name: string): boolean {
    return this.#watched.has(name)
  }

  /** For how many milliseconds it has stood unchanged. */
  quietTime({ name, modified }: FoundFile): number {
    return Date.now() - Math.min(modified, this.#watched.get(name)?.since ?? Date.now())
  }
}
