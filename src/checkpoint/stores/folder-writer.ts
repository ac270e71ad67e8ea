import { accessSync, closeSync, existsSync, fdatasync, openSync, utimesSync, writeSync } from 'node:fs'
import { rename, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { CheckpointError } from '../../core/errors.js'
import { syncFolder } from '../../core/util/index.js'
import { LostWritesError, TakenOverError } from '../errors.js'
import {
  epochFolder,
  explainDiskFailure,
  hasCode,
  MANIFEST_FILE,
  ownerFile,
  STOP_FILE,
  STOPPED_FILE,
  syncFile,
} from './disk.js'
import type { StoreWriter } from './store.js'

const MOST_BYTES_A_WRITE = 2 ** 30

/** Reaches every file by a path through its own epoch's folder, and keeps none open, so a takeover shuts it out. */
export class FolderWriter implements StoreWriter {
  readonly #jobFolder: string
  readonly #folder: string
  readonly #epoch: number
  /** Files whose names have yet to be flushed. */
  readonly #created = new Set<string>()

  constructor(jobFolder: string, epoch: number) {
    this.#jobFolder = jobFolder
    this.#folder = join(jobFolder, epochFolder(epoch))
    this.#epoch = epoch
  }

  renew(): Promise<boolean> {
    // Synchronous, so that it does not queue for Node's thread pool behind the job's own reads and flushes.
    return this.#asOwner(() => {
      utimesSync(this.#path(ownerFile(this.#epoch)), new Date(), new Date())
      return existsSync(join(this.#jobFolder, STOP_FILE))
    })
  }

  append(file: string, offset: number, bytes: Uint8Array[], { flush }: { flush: boolean }): Promise<void> {
    // Nothing is awaited before the flush has begun, so that it runs while the caller computes.
    return this.#asOwner(async () => {
      const descriptor = openSync(this.#path(file), offset === 0 ? 'w' : 'r+')
      if (offset === 0) this.#created.add(file)
      try {
        writeAll(descriptor, offset, bytes)
        if (flush) await promisify(fdatasync)(descriptor)
      } finally {
        closeSync(descriptor)
      }
      if (flush) await this.#flushName(file)
    })
  }

  flush(file: string): Promise<void> {
    return this.#asOwner(async () => {
      await syncFile(this.#path(file))
      await this.#flushName(file)
    })
  }

  writeManifest(text: string): Promise<void> {
    return this.#asOwner(async () => {
      const draft = this.#path(`${ownerFile(this.#epoch)}.draft`)
      await syncFile(draft, text)
      await rename(draft, this.#path(MANIFEST_FILE))
      await syncFolder(this.#folder)
    })
  }

  remove(files: string[]): Promise<void> {
    return this.#asOwner(async () => {
      for (const file of files) await rm(this.#path(file), { force: true })
    })
  }

  verify(): Promise<void> {
    return this.#asOwner(() => {})
  }

  async clearStopFlag(): Promise<void> {
    await this.verify()
    await this.#asOwner(() => rm(join(this.#jobFolder, STOP_FILE), { force: true }))
  }

  async release({ stopJob }: { stopJob: boolean }): Promise<void> {
    if (stopJob) {
      await this.#asOwner(async () => {
        await writeFile(this.#path(STOPPED_FILE), String(this.#epoch))
        await rename(this.#path(STOPPED_FILE), join(this.#jobFolder, STOPPED_FILE))
      })
      await this.clearStopFlag()
    }
    await this.verify()
    await rm(this.#path(ownerFile(this.#epoch)), { force: true })
  }

  async #flushName(file: string): Promise<void> {
    if (this.#created.delete(file)) await syncFolder(this.#folder)
  }

  #path(file: string): string {
    return join(this.#folder, file)
  }

  /**
   * A process paused between opening a file and writing it still gets that write through. So a write counts only if
   * the folder is still there afterwards, and the next owner reads no further than what it first found.
   */
  async #asOwner<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      const result = await work()
      accessSync(this.#folder)
      return result
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) throw explainDiskFailure(error, this.#jobFolder)
      if (existsSync(this.#folder)) throw new LostWritesError(this.#jobFolder)
      if (existsSync(this.#jobFolder)) throw new TakenOverError(this.#jobFolder)
      throw new CheckpointError('CHECKPOINT_REMOVED', `The checkpoint in ${this.#jobFolder} has been removed`)
    }
  }
}

function writeAll(descriptor: number, offset: number, bytes: Uint8Array[]): void {
  let position = offset
  for (const part of bytes) {
    for (let done = 0; done < part.length; ) {
      const rest = part.subarray(done, done + MOST_BYTES_A_WRITE)
      done += writeSync(descriptor, rest, 0, rest.length, position + done)
    }
    position += part.length
  }
}
