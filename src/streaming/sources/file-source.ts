import { resolve } from 'node:path'
import type { Block } from '../../formats/index.js'
import {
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
import type { Source, SourceContext, TakeLimit, Taken } from './source.js'

/** A file, read to its end. To resume, it reads again what it had taken, which proves that to be unchanged. */
export class FileSource implements Source<FilePosition> {
  readonly name: string
  readonly finite = true
  readonly #path: string
  readonly #settings: TextSettings
  readonly #open: typeof openFile
  readonly #disk: Disk
  #reading: FileReader | undefined
  #hasMore = true
  #isStopped = false

  constructor(path: string, options: TextOptions = {}, { open = openFile, disk = localDisk } = {}) {
    this.#disk = disk
    this.#open = open
    this.name = resolve(path)
    this.#path = path
    this.#settings = textSettingsOf(options)
  }

  async open({ logger }: SourceContext, resumeAt: FilePosition = START): Promise<FilePosition> {
    const notices = new DeduplicatingLogger(logger)
    const reading = await this.#open(
      this.#path,
      this.#settings,
      (found) => notices.detected(this.#path, found),
      this.#disk,
    )
    this.#reading = reading
    try {
      await readTo(reading, resumeAt, this.#path)
      this.#hasMore = await reading.hasMore()
    } catch (error) {
      await this.close()
      throw error
    }
    return reading.position
  }

  async take(limit: TakeLimit): Promise<Taken<FilePosition> | undefined> {
    const reading = this.#reading
    if (!reading || this.hasEnded()) return undefined
    const batch = new BlockCollector(limit)
    this.#hasMore = await batch.fillFrom(reading)
    return batch.blocks.length > 0 ? { blocks: batch.blocks, position: reading.position } : undefined
  }

  async replay(end: FilePosition): Promise<Block[]> {
    const reading = this.#reading as FileReader
    const blocks: Block[] = []
    await readTo(reading, end, this.#path, (block) => blocks.push(block))
    this.#hasMore = await reading.hasMore()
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
    return this.#hasMore ? this.#reading?.progress : 1
  }

  async stopReading(): Promise<void> {
    this.#isStopped = true
  }

  async close(): Promise<void> {
    const reading = this.#reading
    this.#reading = undefined
    await reading?.close()
  }
}
