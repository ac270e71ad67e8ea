import { open, readdir, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf, SourceError } from '../core/errors.js'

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

export interface FileStats {
  size: number
  /** In epoch milliseconds. */
  modified: number
  /** When anything of it last changed. Unlike `modified`, a program cannot set it. */
  changed?: number
  /** Stays the same when the file is renamed, where the file system has such a thing. */
  inode?: string
}

/** A folder that holds one partition of a table, such as `dt=2024-01-31`. */
const PARTITION = /^[^.=][^=]*=/

/** Where files lie: on this machine, or behind an executor's Hadoop client. What is missing has the code `ENOENT`. */
export interface Disk {
  open(path: string): Promise<DiskFile>
  /** Of what is in a folder, or in its partitions at any depth, and is no folder. */
  names(folder: string): Promise<string[]>
  /** Nothing, if it is no regular file. */
  find(folder: string, name: string): Promise<FileStats | undefined>
  join(folder: string, name: string): string
  /** For a distributed file system: a function that gives the hosts which hold a byte of the file. */
  hostsOf?(path: string): Promise<(position: number) => string[]>
}

export const localDisk: Disk = {
  open: (path) => open(path),
  async names(folder) {
    const entries = await readdir(folder, { withFileTypes: true })
    const names = entries.filter((entry) => !entry.isDirectory()).map(({ name }) => name)
    for (const { name } of entries.filter((entry) => entry.isDirectory() && PARTITION.test(entry.name))) {
      // A partition may be dropped at any time.
      const inner = await localDisk
        .names(join(folder, name))
        .catch((error) => (error.code === 'ENOENT' ? [] : Promise.reject(error)))
      for (const each of inner) names.push(`${name}/${each}`)
    }
    return names
  },
  async find(folder, name) {
    const stats = await stat(join(folder, name))
    // The number of a deleted file is soon used again, so the time of birth goes with it.
    const inode = `${stats.ino} ${stats.birthtimeMs}`
    return stats.isFile() ? { size: stats.size, modified: stats.mtimeMs, changed: stats.ctimeMs, inode } : undefined
  },
  join,
}

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'it is not a folder',
}

export function cannotRead(path: string, cause: unknown): SourceError {
  const code = (cause as NodeJS.ErrnoException).code ?? ''
  const message = `Cannot read ${path}: ${CAUSES[code] ?? messageOf(cause)}`
  return new SourceError(code === 'ENOENT' ? 'FILE_NOT_FOUND' : 'UNREADABLE_FILE', message, { cause })
}
