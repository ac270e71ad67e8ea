import { resolve } from 'node:path'
import { TidegraphError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { type Duration, type Logger, toMilliseconds } from '../../core/util/index.js'
import {
  type Block,
  BlockCollector,
  DeduplicatingLogger,
  type Disk,
  type FilePosition,
  type FileReader,
  localDisk,
  openFile,
  readTo,
  START,
  type TextOptions,
  type TextSettings,
  textSettingsOf,
} from '../../formats/index.js'
import { digestOf, FolderListing, type FoundFile, splitDigests } from './folder-listing.js'
import type { Source, SourceContext, TakeLimit, Taken } from './source.js'

export interface FolderOptions extends TextOptions {
  /** How long a file must have stood unchanged before it is read. Default 1 s. */
  settleTime?: Duration
}

interface FileProgress {
  name: string
  at: FilePosition
  /** Its size when it had been read to the end; -1 until then. */
  size: number
}

export interface FolderPosition {
  /** The digests of the files that have been begun and are still there, joined. */
  begun: string
  /** The latest files, in the order of reading. They include all those of the last batch. */
  recent: FileProgress[]
}

const MOST_RECENT = 64

/** Each file in a folder, now or later, once and oldest first. A file is known by its name. */
export class FolderSource implements Source<FolderPosition> {
  readonly name: string
  readonly finite = false
  readonly #path: string
  readonly #settings: TextSettings
  readonly #listing: FolderListing
  readonly #open: typeof openFile
  readonly #disk: Disk
  #logger!: Logger
  #notices!: DeduplicatingLogger
  #begun = new Set<string>()
  #recent = new Map<string, FileProgress>()
  #queue: FoundFile[] = []
  #current: { file: FoundFile; reader: FileReader } | undefined
  #hasMoved = false
  #isStopped = false

  constructor(path: string, options: FolderOptions = {}, { open = openFile, disk = localDisk } = {}) {
    this.#disk = disk
    this.#open = open
    this.name = resolve(path)
    this.#path = path
    this.#settings = textSettingsOf(options)
    this.#listing = new FolderListing(path, toMilliseconds(options.settleTime ?? '1s', 'settleTime'), disk)
  }

  async open({ logger }: SourceContext, resumeAt: FolderPosition = { begun: '', recent: [] }): Promise<FolderPosition> {
    this.#logger = logger
    this.#notices = new DeduplicatingLogger(logger)
    this.#restore(resumeAt)
    await this.#listing.names()
    return resumeAt
  }

  async take(limit: TakeLimit): Promise<Taken<FolderPosition> | undefined> {
    if (this.#isStopped) return undefined
    if (!this.hasBacklog()) await this.#look()
    const batch = new BlockCollector(limit)
    for (let files = 0; files < MOST_RECENT && !batch.isFull && this.hasBacklog(); files++) {
      this.#current ??= await this.#begin(this.#queue.shift() as FoundFile)
      if (!this.#current) continue
      const { file, reader } = this.#current
      const hasMore = await batch.fillFrom(reader)
      this.#saveProgress({ name: file.name, at: reader.position, size: hasMore ? -1 : file.size })
      if (!hasMore) await this.close()
    }
    if (!this.#hasMoved) return undefined
    this.#hasMoved = false
    return { blocks: batch.blocks, position: { begun: [...this.#begun].join(''), recent: [...this.#recent.values()] } }
  }

  async replay(end: FolderPosition): Promise<Block[]> {
    const blocks: Block[] = []
    for (const { name, at } of end.recent) {
      if (at.offset === (this.#recent.get(name)?.at ?? START).offset) continue
      const reader = await this.#resume(name)
      try {
        await readTo(reader, at, this.#disk.join(this.#path, name), (block) => blocks.push(block))
      } finally {
        await reader.close()
      }
    }
    this.#restore(end)
    return blocks
  }

  hasBacklog(): boolean {
    return !this.#isStopped && (this.#current !== undefined || this.#queue.length > 0)
  }

  async isCaughtUp(): Promise<boolean> {
    return !this.hasBacklog() && (await this.#listing.look((name) => this.#sizeRead(name))).isQuiet
  }

  hasEnded(): boolean {
    return this.#isStopped
  }

  async stopReading(): Promise<void> {
    this.#isStopped = true
  }

  async close(): Promise<void> {
    const current = this.#current
    this.#current = undefined
    await current?.reader.close()
  }

  #restore({ begun, recent }: FolderPosition): void {
    this.#begun = new Set(splitDigests(begun))
    this.#recent = new Map(recent.map((file) => [file.name, file]))
  }

  #sizeRead(name: string): number | 'all' {
    return this.#recent.get(name)?.size ?? (this.#begun.has(digestOf(name)) ? 'all' : -1)
  }

  /** Forgets the files that have gone, so that their names can be used again, and queues those that are ready. */
  async #look(): Promise<void> {
    const { names, ready } = await this.#listing.look((name) => this.#sizeRead(name))
    const present = new Set(names.map(digestOf))
    const gone = [...this.#begun].filter((digest) => !present.has(digest))
    for (const digest of gone) this.#begun.delete(digest)
    for (const { name, size } of this.#recent.values()) {
      if (present.has(digestOf(name))) continue
      if (size < 0) this.#warn(name, 'was removed before it had been read to its end')
      this.#recent.delete(name)
    }
    this.#hasMoved ||= gone.length > 0
    const isUnfinished = ({ name }: FoundFile) => Number(this.#recent.get(name)?.size === -1)
    this.#queue = ready.sort((a, b) => isUnfinished(b) - isUnfinished(a))
  }

  async #begin(file: FoundFile): Promise<{ file: FoundFile; reader: FileReader } | undefined> {
    try {
      return { file, reader: await this.#resume(file.name) }
    } catch (error) {
      const code = error instanceof TidegraphError ? error.code : ''
      const known = this.#recent.get(file.name)
      if (code === 'FILE_REPLACED' && known && known.size >= 0) {
        this.#warn(file.name, 'changed after it was read, and is not read again')
        this.#saveProgress({ ...known, size: file.size })
      } else if (code !== 'FILE_NOT_FOUND') throw error
      return undefined
    }
  }

  async #resume(name: string): Promise<FileReader> {
    const path = this.#disk.join(this.#path, name)
    const reader = await this.#open(path, this.#settings, (found) => this.#notices.detected(path, found), this.#disk)
    try {
      await readTo(reader, this.#recent.get(name)?.at ?? START, path)
      return reader
    } catch (error) {
      await reader.close()
      throw error
    }
  }

  #warn(name: string, problem: string): void {
    this.#logger.warn(`${printable(this.#disk.join(this.#path, name))} ${problem}`)
  }

  #saveProgress(file: FileProgress): void {
    this.#begun.add(digestOf(file.name))
    this.#recent.delete(file.name)
    this.#recent.set(file.name, file)
    // A file that waits in the queue must keep its position until its turn.
    const spare = [...this.#recent.keys()].slice(0, -MOST_RECENT)
    for (const name of spare) if (!this.#queue.some((queued) => queued.name === name)) this.#recent.delete(name)
    this.#hasMoved = true
  }
}
