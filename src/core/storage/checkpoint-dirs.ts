import { randomUUID } from 'node:crypto'
import type { DriverFiles } from '../files/hadoop.js'
import { takeId } from '../plan/node.js'
import { removeFolder, type Scratch } from './scratch.js'

/** Where the driver has RDDs' checkpoints written. Each gets a folder of its own. */
export interface CheckpointDir {
  newFolder(): string
  drop(folder: string): void
  /** Called while the executor still runs. */
  close?(): Promise<void>
  /** Called once no task does. */
  remove?(): void
}

export function onDisk(scratch: Scratch): CheckpointDir {
  return { newFolder: () => scratch.newPath('checkpoint'), drop: removeFolder, remove: () => scratch.remove() }
}

export function inHadoop(url: string, files: DriverFiles): CheckpointDir {
  const root = `${url.replace(/\/+$/, '')}/tidegraph-${randomUUID()}`
  const remove = (path: string) => files.change('remove', path).catch(() => {})
  return { newFolder: () => `${root}/checkpoint-${takeId()}`, drop: remove, close: () => remove(root) }
}

/** On the disks of two executors, for a cluster that has been given no shared folder. */
export function onExecutors(release: (id: number) => void): CheckpointDir {
  return { newFolder: () => `executors ${takeId()}`, drop: (folder) => release(blocksOf(folder) as number) }
}

/** The id of the blocks that stand for a folder of `onExecutors`. */
export function blocksOf(folder: string): number | undefined {
  return folder.startsWith('executors ') ? Number(folder.split(' ')[1]) : undefined
}
