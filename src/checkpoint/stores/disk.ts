import { open } from 'node:fs/promises'
import { CheckpointError, messageOf, TidegraphError } from '../../core/errors.js'

export const MANIFEST_FILE = 'manifest.json'
export const NOTE_PREFIX = 'note-'
export const STOP_FILE = 'stop'
export const STOPPED_FILE = 'stopped-by'

export const epochFolder = (epoch: number) => `epoch-${epoch}`
export const ownerFile = (epoch: number) => `owner-${epoch}`

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException).code ?? '')
}

export function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error) => (hasCode(error, 'ENOENT') ? undefined : Promise.reject(error)))
}

export function explainDiskFailure(error: unknown, folder: string): TidegraphError {
  if (error instanceof TidegraphError) return error
  const [code, what] = hasCode(error, 'ENOSPC', 'EDQUOT', 'EFBIG')
    ? ['CHECKPOINT_DISK_FULL', 'There is no room on the disk for']
    : ['CHECKPOINT_IO', 'Cannot use']
  return new CheckpointError(code, `${what} the checkpoint in ${folder}: ${messageOf(error)}`, { cause: error })
}

/** Writes `text` if given, and waits until the disk has the file. */
export async function syncFile(path: string, text?: string): Promise<void> {
  const file = await open(path, text === undefined ? 'r+' : 'w')
  try {
    if (text !== undefined) await file.writeFile(text)
    await file.datasync()
  } finally {
    await file.close()
  }
}
