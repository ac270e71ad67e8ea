import { type FolderEntry, hostsOf, readInto, type Task, type TaskFiles } from '../../core/index.js'
import type { Disk, DiskFile } from '../../formats/index.js'

/**
 * Files behind a URL. The executor's JVM serves reads only while a task runs. An open file reader may read ahead at
 * any time, so such a read waits for the next task that uses the disk.
 */
export class HadoopDisk implements Disk {
  #files: TaskFiles | undefined
  readonly #waiting: (() => void)[] = []
  /** The last listing, by name. */
  #entries = new Map<string, FolderEntry>()

  /** Serves until the task ends. */
  during(task: Task): this {
    this.#files = task.environment.remoteFiles
    task.onCompletion(() => {
      this.#files = undefined
    })
    for (const resume of this.#waiting.splice(0)) resume()
    return this
  }

  async open(path: string): Promise<DiskFile> {
    const size = await this.#ask((files) => (files.exists(path) ? files.open(path).size() : missing()))
    let next = 0
    return {
      read: (buffer, offset, length, position) =>
        this.#ask((files) => {
          const [file, start] = [files.open(path), position ?? next]
          const wanted = Math.min(length, size - start)
          let bytesRead = 0
          for (let count = 1; count > 0 && bytesRead < wanted; bytesRead += count) {
            count = readInto(file, buffer.subarray(offset + bytesRead, offset + wanted), start + bytesRead)
          }
          if (position === null) next += bytesRead
          return { buffer, bytesRead }
        }),
      stat: async () => ({ size, isFile: () => true, isDirectory: () => false }),
      close: async () => {},
    }
  }

  async names(folder: string): Promise<string[]> {
    const entries = await this.#ask((files) => files.entries(folder) ?? missing())
    this.#entries = new Map(entries.map((entry) => [entry.name, entry]))
    return [...this.#entries.keys()]
  }

  async find(_folder: string, name: string): Promise<FolderEntry | undefined> {
    return this.#entries.get(name)
  }

  join(folder: string, name: string): string {
    return `${folder}/${name}`
  }

  async hostsOf(path: string): Promise<(position: number) => string[]> {
    const [file] = await this.#ask((files) => files.entries(path) ?? [])
    return (position) => (file ? hostsOf(file, position) : [])
  }

  /** Listing a file gives that file, which only its path tells from a folder that holds one file of the same name. */
  isFolder(path: string): Promise<boolean> {
    const name = path.slice(path.lastIndexOf('/') + 1)
    return this.#ask((files) => {
      const entries = files.entries(path)
      if (!entries) return false
      return entries.length !== 1 || entries[0].name !== name || entries[0].path.endsWith(`/${name}/${name}`)
    })
  }

  async #ask<T>(question: (files: TaskFiles) => T): Promise<T> {
    while (!this.#files) await new Promise<void>((resume) => this.#waiting.push(resume))
    return question(this.#files)
  }
}

function missing(): never {
  throw Object.assign(new Error('It does not exist'), { code: 'ENOENT' })
}
