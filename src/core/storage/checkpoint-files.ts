import { randomUUID } from 'node:crypto'
import { mkdirSync, renameSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { TidegraphError } from '../errors.js'
import type { Chunks, Input } from '../plan/kernel.js'
import type { Task } from '../run/task.js'
import { FrameFile, readFrameFile } from './frames.js'

export function checkpointFile(folder: string, partition: number): string {
  return join(folder, `part-${partition}`)
}

/** The file appears whole or not at all. */
export async function writeCheckpoint(path: string, chunks: Chunks<unknown>, task: Task): Promise<void> {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
  const file = new FrameFile(`${path}.${randomUUID()}`)
  try {
    await task.drain(chunks, (chunk) => file.write(chunk))
    file.finish()
    renameSync(file.path, path)
  } finally {
    file.close()
    rmSync(file.path, { force: true })
  }
}

export function fromCheckpoint<T>({ partition, task }: Input, folder: string): Chunks<T> {
  return readFrameFile(checkpointFile(folder, partition), task)
}

export function fromLostCheckpoint({ partition }: Input): never {
  const message = `Partition ${partition} of a local checkpoint is gone, with its worker or by unpersist(); checkpoint() survives both`
  throw new TidegraphError('CHECKPOINT_LOST', message)
}
