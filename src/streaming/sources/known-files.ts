import { hash } from 'node:crypto'
import { CheckpointError } from '../../core/errors.js'
import type { FilePosition } from '../../formats/index.js'
import type { FoundFile } from './folder-listing.js'

/** A file that has been begun, with its name, size and time when it was last read. It is stored as JSON. */
export interface KnownFile extends FoundFile {
  /** Stays the same when it is renamed. */
  id: number | string
  /** Absent if version 1 had read it, and had kept only its name. */
  at?: FilePosition | undefined
  /** The position after its first two records, or its only one. It finds the file under another name. */
  head?: FilePosition | undefined
  /** Set unless it was read to its end: whether records are left, or only a line that has not ended. */
  left?: 'records' | 'openLine' | undefined
  /** Where its last line starts, if that was read with no line end. */
  beforeOpenLine?: FilePosition | undefined
  /** Whether a writer has been seen to add to it. */
  isGrowing?: true | undefined
  /** Whether its name now holds an edited form of it, or another file. */
  fate?: 'edited' | 'replaced' | undefined
}

const VERSION = 2

export interface FolderPosition {
  version: typeof VERSION
  /** Each `KnownFile`, in the order of reading. The checkpoint logs only how this list changes. */
  files: string[]
  /** As in version 1, until the folder has been seen with files in it. */
  begun?: string
}

interface FolderPositionV1 {
  version?: undefined
  /** The digests of the names that were begun, joined. */
  begun: string
  /** The latest files. A size of -1 means that the file was not read to its end. */
  recent: { name: string; at: FilePosition; size: number }[]
}

export type StoredFolderPosition = FolderPosition | FolderPositionV1

const DIGEST_LENGTH = 11
/** So many files are remembered after they have gone. */
const MOST_MISSING = 10_000

const keyOf = (head: FilePosition | undefined) => (head ? `${head.offset} ${head.checksum}` : '')

/** What a folder source remembers. A file that has gone stays known, since it may come back under any name. */
export class KnownFiles {
  readonly #files = new Map<KnownFile['id'], { file: KnownFile; stored: string }>()
  readonly #byName = new Map<string, KnownFile>()
  readonly #byHead = new Map<string, Set<KnownFile>>()
  #begun: string
  #lastId = 0

  constructor(position: StoredFolderPosition, folder: string) {
    this.#begun = position.begun ?? ''
    if (position.version === VERSION) for (const stored of position.files) this.save(JSON.parse(stored))
    else if (position.version !== undefined) {
      throw new CheckpointError('FORMAT_TOO_NEW', `The position in ${folder} has a format of a newer Tidegraph`)
    } else {
      for (const { name, at, size } of position.recent) {
        this.save({ id: name, name, size, modified: -1, at, left: size < 0 ? 'records' : undefined })
      }
    }
  }

  get position(): FolderPosition {
    const files = Array.from(this.#files.values(), ({ stored }) => stored)
    return { version: VERSION, files, ...(this.#begun !== '' && { begun: this.#begun }) }
  }

  /** In the order of reading. */
  get all(): KnownFile[] {
    return Array.from(this.#files.values(), ({ file }) => file)
  }

  withId(id: KnownFile['id']): KnownFile | undefined {
    return this.#files.get(id)?.file
  }

  named(name: string): KnownFile | undefined {
    return this.#byName.get(name)
  }

  /** With no `head`, those whose head is not known. */
  withHead(head: FilePosition | undefined): KnownFile[] {
    return [...(this.#byHead.get(keyOf(head)) ?? [])]
  }

  newId(): number {
    return ++this.#lastId
  }

  /** Makes it the latest. Another file that had its name has been replaced. */
  save(file: KnownFile): void {
    const rival = file.fate === 'replaced' ? undefined : this.named(file.name)
    if (rival && rival.id !== file.id) this.save({ ...rival, fate: 'replaced' })
    this.#forget(file.id)
    this.#files.set(file.id, { file, stored: JSON.stringify(file) })
    if (file.fate !== 'replaced') this.#byName.set(file.name, file)
    this.#byHead.set(keyOf(file.head), (this.#byHead.get(keyOf(file.head)) ?? new Set()).add(file))
    if (typeof file.id === 'number') this.#lastId = Math.max(this.#lastId, file.id)
  }

  /** Forgets the oldest of the files that have gone, but no more than `count`, so that a late mount loses none. */
  forgetMissing(names: ReadonlySet<string>, count: number): void {
    if (count === 0 || this.#files.size <= MOST_MISSING) return
    const missing = this.all.filter(({ name, fate }) => fate === 'replaced' || !names.has(name))
    for (const { id } of missing.slice(0, -MOST_MISSING).slice(0, count)) this.#forget(id)
  }

  /** Takes the files that version 1 knew only by name for read. Tells whether there were any. */
  adoptBegun(found: FoundFile[]): boolean {
    if (this.#begun === '' || found.length === 0) return false
    const digests = new Set(this.#begun.match(new RegExp(`.{${DIGEST_LENGTH}}`, 'g')))
    const latest = this.all
    for (const file of found) {
      const digest = hash('sha256', file.name, 'base64').slice(0, DIGEST_LENGTH)
      if (digests.has(digest) && !this.named(file.name)) this.save({ id: file.name, ...file })
    }
    for (const file of latest) this.save(file)
    this.#begun = ''
    return true
  }

  #forget(id: KnownFile['id']): void {
    const file = this.withId(id)
    if (!file) return
    this.#files.delete(id)
    if (this.named(file.name) === file) this.#byName.delete(file.name)
    const alike = this.#byHead.get(keyOf(file.head))
    if (alike?.delete(file) && alike.size === 0) this.#byHead.delete(keyOf(file.head))
  }
}
