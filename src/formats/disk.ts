import { open, readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'

/** The part of a `FileHandle` that file readers use. */
export interface DiskFile {
  /** With no `position`, it reads on from where it was. */
  read<B extends Uint8Array>(
    buffer: B,
    offset: number,
    length: number,
    position: number | null,
  ): Promise<{ buffer: B; bytesRead: number }>
  stat(): Promise<{ size: number; isFile(): boolean; isDirectory(): boolean }>
  close(): Promise<void>
}

/** Where files lie: on this machine, or behind an executor's Hadoop client. What is missing has the code `ENOENT`. */
export interface Disk {
  open(path: string): Promise<DiskFile>
  /** Of what is in a folder and is no folder. */
  names(folder: string): Promise<string[]>
  /** Nothing, if it is no regular file. `modified` is in epoch milliseconds. */
  find(folder: string, name: string): Promise<{ size: number; modified: number } | undefined>
  join(folder: string, name: string): string
  /** For a distributed file system: a function that gives the hosts which hold a byte of the file. */
  hostsOf?(path: string): Promise<(position: number) => string[]>
}

export const localDisk: Disk = {
  open: (path) => open(path),
  async names(folder) {
    const entries = await readdir(folder, { withFileTypes: true })
    return entries.filter((entry) => !entry.isDirectory()).map(({ name }) => name)
  },
  async find(folder, name) {
    const stats = await stat(join(folder, name))
    return stats.isFile() ? { size: stats.size, modified: stats.mtimeMs } : undefined
  },
  join,
}
