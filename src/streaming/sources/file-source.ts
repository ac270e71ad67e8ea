import { resolve } from 'node:path'
import {
  type Block,
  BlockCollector,
  DeduplicatingLogger,
  type Detection,
  type Disk,
  type FilePosition,
  type FileReader,
  localDisk,
  openFile,
  reaches,
  readTo,
  START,
  type TextOptions,
  type TextSettings,
  textSettingsOf,
} from '../../formats/index.js'
import type { Source, SourceContext, TakeLimit, Taken } from './source.js'

/** A file, read to its end. To resume, it reads up to its position again, and checks that those bytes are unchanged. */
export class FileSource implements Source<FilePosition> {
  readonly name: string
  readonly finite = true
  readonly #path: string
  readonly #settings: TextSettings
  readonly #open: typeof openFile
  readonly #disk: Disk
  #reader: FileReader | undefined
  #hasMore = true
  #isStopped = false

  constructor(path: string, options: TextOptions = {}, { open = openFile, disk = localDisk } = {}) {
    this.#disk = disk
    this.#open = open
    this.name = resolve(path)
    this.#path = path
    this.#settings = textSettingsOf(options)
  }

  async recognizes(position: unknown): Promise<boolean> {
    const end = position as FilePosition | null | undefined
    if (!end || !(end.offset > 0)) return false
    const reader = await this.#open(this.#path, this.#settings, () => {}, this.#disk).catch(() => undefined)
    // Why a file cannot be read is for `open` to say.
    const isSame = await (reader && reaches(reader, end).catch(() => false))
    await reader?.close()
    return isSame === true
  }

  async open({ logger }: SourceContext, resumeAt: FilePosition = START): Promise<FilePosition> {
    const notices = new DeduplicatingLogger(logger)
    const onDetection = (found: Detection) => notices.detected(this.#path, found)
    const reader = await this.#open(this.#path, this.#settings, onDetection, this.#disk)
    this.#reader = reader
    try {
      await readTo(reader, resumeAt, this.#path)
      this.#hasMore = await reader.hasMore()
    } catch (error) {
      await this.close()
      throw error
    }
    if (!this.#hasMore && reader.position.offset === 0) notices.warn(this.#path, 'it holds no records')
    return reader.position
  }

  async take(limit: TakeLimit): Promise<Taken<FilePosition> | undefined> {
    const reader = this.#reader
    if (!reader || this.hasEnded()) return undefined
    const batch = new BlockCollector(limit)
    this.#hasMore = await batch.fillFrom(reader)
    return batch.blocks.length > 0 ? { blocks: batch.blocks, position: reader.position } : undefined
  }

  async replay(end: FilePosition): Promise<Block[]> {
    const reader = this.#reader as FileReader
    const blocks: Block[] = []
    await readTo(reader, end, this.#path, (block) => blocks.push(block))
    this.#hasMore = await reader.hasMore()
    return blocks
  }

  hasBacklog(): boolean {
    return !this.hasEnded()
  }

  async isCaughtUp(): Promise<boolean> {
    return this.hasEnded()
  }

  hasEnded(): boolean {
    return !this.#hasMore || this.#isStopped
  }

  progress(): number | undefined {
    return this.#hasMore ? this.#reader?.progress : 1
  }

  async stopReading(): Promise<void> {
    this.#isStopped = true
  }

  async close(): Promise<void> {
    const reader = this.#reader
    this.#reader = undefined
    await reader?.close()
  }
}
