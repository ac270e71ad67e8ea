import { randomUUID } from 'node:crypto'
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs'
import { TidegraphError } from '../errors.js'
import type { Chunks, Input } from '../plan/kernel.js'
import type { Task } from '../run/task.js'
import { FrameFile, readFrameFile } from './frames.js'

/** How tasks save and read the partitions of a checkpoint. One appears whole or not at all. */
export interface Checkpoints {
  has(folder: string, partition: number): boolean
  write(folder: string, partition: number, chunks: Chunks<unknown>, task: Task): Promise<void>
  read<T>(folder: string, partition: number, task: Task): Chunks<T>
}

export function checkpointFile(folder: string, partition: number): string {
  return `${folder}/part-${partition}`
}

export const checkpointFiles: Checkpoints = {
  has: (folder, partition) => existsSync(checkpointFile(folder, partition)),
  read: (folder, partition, task) => readFrameFile(checkpointFile(folder, partition), task),
  async write(folder, partition, chunks, task) {
    const path = checkpointFile(folder, partition)
    mkdirSync(folder, { recursive: true, mode: 0o700 })
    const file = new FrameFile(`${path}.${randomUUID()}`)
    try {
      await task.drain(chunks, (chunk) => file.write(chunk))
      file.finish()
      renameSync(file.path, path)
    } finally {
      file.close()
      rmSync(file.path, { force: true })
    }
  },
}

export function fromCheckpoint<T>({ partition, task }: Input, folder: string): Chunks<T> {
  return task.environment.checkpoints.read(folder, partition, task)
}

export function fromLostCheckpoint({ partition }: Input): never {
  const message = `Partition ${partition} of a local checkpoint is gone, with its worker or by unpersist(); checkpoint() survives both`
  throw new TidegraphError('CHECKPOINT_LOST', message)
}
