import { fstatSync, readSync } from 'node:fs'

/** A file that a task reads through Hadoop. */
export interface RemoteFile {
  size(): number
  /** Fewer bytes come only at the end of the file. */
  read(position: number, length: number): Uint8Array
}

/** A local file's descriptor, or a remote file. */
export type OpenFile = number | RemoteFile

const MOST_BYTES = { local: 1 << 30, remote: 1 << 23 }

/** Fills the start of `target`, and says how far. Zero means the end of the file. */
export function readInto(file: OpenFile, target: Uint8Array, position: number): number {
  if (typeof file === 'number') return readSync(file, target, 0, Math.min(target.length, MOST_BYTES.local), position)
  const bytes = file.read(position, Math.min(target.length, MOST_BYTES.remote))
  target.set(bytes)
  return bytes.length
}

export function sizeOfFile(file: OpenFile): number {
  return typeof file === 'number' ? fstatSync(file).size : file.size()
}
