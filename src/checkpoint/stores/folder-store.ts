import { mkdir, mkdtemp, open, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import { CheckpointError } from '../../core/errors.js'
import { syncFolder } from '../../core/util/index.js'
import {
  epochFolder,
  explainDiskFailure,
  hasCode,
  MANIFEST_FILE,
  NOTE_PREFIX,
  ownerFile,
  STOP_FILE,
  STOPPED_FILE,
  syncFile,
  unlessMissing,
} from './disk.js'
import { FolderWriter } from './folder-writer.js'
import type { Lease, Ownership, Store, StoreWriter } from './store.js'

const READ_BYTES = 2 ** 20

/**
 * Keeps a job in `ROOT/JOB/epoch-N/`. Taking over is renaming that folder: only one rename can succeed, and every path
 * that the former owner knows is gone with it.
 */
export class FolderStore implements Store {
  readonly name: string

  constructor(root: string, job: string) {
    this.name = resolve(root, job)
  }

  ownership(): Promise<Ownership> {
    // Read in the reverse of the order in which `release` writes, so that a stopped job never looks merely vacant.
    return this.#inEpochFolder(async (folder, epoch) => {
      const owner = await readOwner(join(folder, ownerFile(epoch)))
      const stopFlag = await readText(join(this.name, STOP_FILE))
      const stoppedBy = Number(await readText(join(this.name, STOPPED_FILE))) || 0
      return { epoch, owner, stopFlag, stoppedBy }
    })
  }

  readManifest(): Promise<string | undefined> {
    return this.#inEpochFolder((folder) => readText(join(folder, MANIFEST_FILE)))
  }

  list(): Promise<Map<string, number>> {
    return this.#inEpochFolder(async (folder) => {
      const sizes = new Map<string, number>()
      for (const file of (await unlessMissing(readdir(folder))) ?? []) {
        const stats = /^(log|pieces|snapshot|inbox)-/.test(file) && (await unlessMissing(stat(join(folder, file))))
        if (stats) sizes.set(file, stats.size)
      }
      return sizes
    })
  }

  async *read(file: string): AsyncIterable<Uint8Array> {
    const handle = await this.#inEpochFolder((folder) => unlessMissing(open(join(folder, file))))
    try {
      if (handle) yield* handle.createReadStream({ highWaterMark: READ_BYTES })
    } catch (error) {
      throw explainDiskFailure(error, this.name)
    }
  }

  async lacking(files: { file: string; size: number }[]): Promise<string[]> {
    const sizes = await this.list()
    return files.filter(({ file, size }) => (sizes.get(file) ?? 0) < size).map(({ file }) => file)
  }

  async noteNames(): Promise<string[]> {
    const names = (await this.#explained(unlessMissing(readdir(this.name)))) ?? []
    return names.flatMap((name) => (name.startsWith(NOTE_PREFIX) ? name.slice(NOTE_PREFIX.length) : []))
  }

  readNote(name: string): Promise<string | undefined> {
    return this.#explained(readText(join(this.name, NOTE_PREFIX + name)))
  }

  async writeNote(name: string, text: string | undefined): Promise<void> {
    const path = join(this.name, NOTE_PREFIX + name)
    await this.#explained(text === undefined ? rm(path, { force: true }) : syncFile(path, text))
    await this.#explained(syncFolder(this.name))
  }

  async makeRoom(): Promise<void> {
    const files = [...(await this.list()).keys(), MANIFEST_FILE]
    await this.#inEpochFolder((folder) => Promise.all(files.map((file) => rm(join(folder, file), { force: true }))))
  }

  raiseStopFlag(value: string): Promise<void> {
    return this.#explained(unlessMissing(writeFile(join(this.name, STOP_FILE), value)))
  }

  claim(previousEpoch: number, lease: Lease): Promise<boolean> {
    return this.#explained(this.#claim(previousEpoch, lease))
  }

  writer({ epoch }: Lease): StoreWriter {
    return new FolderWriter(this.name, epoch)
  }

  async risks(): Promise<string[]> {
    const epochs = await this.#explained(this.#epochs())
    if (epochs.length < 2) return []
    return [
      `${this.name} holds ${epochs.length} checkpoints, as when a backup is unpacked over one. Only the latest, ` +
        `${epochFolder(Math.max(...epochs))}, is used. To restore the backup, move that folder away`,
    ]
  }

  close(): void {}

  async #claim(previousEpoch: number, { epoch, owner }: Lease): Promise<boolean> {
    if (previousEpoch === 0) await this.#create()
    const before = join(this.name, epochFolder(previousEpoch))
    const after = join(this.name, epochFolder(epoch))
    try {
      // Written first, so that the folder is never seen under its new name without its owner.
      await writeFile(join(before, ownerFile(epoch)), JSON.stringify(owner), { flag: 'wx' })
      await rename(before, after)
    } catch (error) {
      if (hasCode(error, 'ENOENT', 'EEXIST')) return false
      throw error
    }
    await syncFolder(this.name)
    for (const file of (await unlessMissing(readdir(after))) ?? []) {
      if (file.startsWith('owner-') && file !== ownerFile(epoch)) await rm(join(after, file), { force: true })
    }
    return true
  }

  /** The job's folder appears with epoch 0 already in it, so that a slow rival cannot add a second epoch 0 later. */
  async #create(): Promise<void> {
    const root = dirname(this.name)
    await mkdir(root, { recursive: true })
    const scratch = await mkdtemp(join(root, '.new-'))
    try {
      await mkdir(join(scratch, 'job', epochFolder(0)), { recursive: true })
      await rename(join(scratch, 'job'), this.name)
      await syncFolder(root)
    } catch (error) {
      if ((await this.#epoch()) !== undefined) return
      if (!hasCode(error, 'ENOTEMPTY', 'EEXIST')) throw error
      throw new CheckpointError('NOT_A_CHECKPOINT', `${this.name} holds files but no checkpoint: choose another folder`)
    } finally {
      await rm(scratch, { recursive: true })
    }
  }

  async #epochs(): Promise<number[]> {
    const names = (await unlessMissing(readdir(this.name))) ?? []
    return names.flatMap((name) => /^epoch-(\d+)$/.exec(name)?.[1] ?? []).map(Number)
  }

  async #epoch(): Promise<number | undefined> {
    const epochs = await this.#epochs()
    return epochs.length > 0 ? Math.max(...epochs) : undefined
  }

  /** Reads again if the folder was renamed meanwhile, which makes its files look absent. */
  async #inEpochFolder<T>(read: (folder: string, epoch: number) => Promise<T>): Promise<T> {
    const currentEpoch = async () => (await this.#explained(this.#epoch())) ?? 0
    for (;;) {
      const epoch = await currentEpoch()
      const result = await this.#explained(read(join(this.name, epochFolder(epoch)), epoch))
      if (epoch === (await currentEpoch())) return result
    }
  }

  #explained<T>(work: Promise<T>): Promise<T> {
    return work.catch((error) => Promise.reject(explainDiskFailure(error, this.name)))
  }
}

function readText(path: string): Promise<string | undefined> {
  return unlessMissing(readFile(path, 'utf8'))
}

async function readOwner(path: string): Promise<Ownership['owner']> {
  const text = await readText(path)
  const stats = await unlessMissing(stat(path))
  try {
    return text && stats ? { ...JSON.parse(text), renewedAt: Math.round(stats.mtimeMs) } : undefined
  } catch {
    // The file is not flushed, so a power cut can garble it; its owner is then gone too.
    return undefined
  }
}
