import type { RemoteFile } from '../storage/open-file.js'
import type { InputFile } from './listing.js'

/** Whether a path is a URL of another file system than the machine's own, such as `hdfs://…` or `s3a://…`. */
export function isRemote(path: string): boolean {
  return /^(?!file:)[a-z][a-z0-9+]+:\//i.test(path)
}

export type FolderEntry = InputFile & { name: string; modified: number }

/** What a task on a cluster can do with such files. */
export interface TaskFiles {
  open(path: string): RemoteFile
  exists(path: string): boolean
  /** The files in a folder and its partitions, hidden ones too, if it exists. A file lists itself. Times are in ms. */
  entries(path: string): FolderEntry[] | undefined
  /** Copies a local file, which appears whole or not at all. */
  upload(from: string, path: string): void
}

/** What the driver of a cluster can do with them. */
export interface DriverFiles {
  /** The files of a path or glob, if it matches any. */
  list(pattern: string): InputFile[] | undefined
  /** What is in a folder, if it exists. A file holds its own name. */
  names(path: string): Promise<string[] | undefined>
  change(action: 'create' | 'rename' | 'remove' | 'removeIfEmpty', path: string, from?: string): Promise<void>
}
