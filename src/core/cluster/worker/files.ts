import { randomUUID } from 'node:crypto'
import { existsSync } from 'node:fs'
import { dirname } from 'node:path'
import { SinkError, SourceError, TidegraphError } from '../../errors.js'
import { type FolderEntry, isRemote, type TaskFiles } from '../../files/hadoop.js'
import type { Task } from '../../run/task.js'
import { blocksOf } from '../../storage/checkpoint-dirs.js'
import { type Checkpoints, checkpointFile, checkpointFiles } from '../../storage/checkpoint-files.js'
import { taskFile } from '../../storage/spool.js'
import { withoutSecrets } from '../../text.js'
import { badArgument } from '../../util/arguments.js'
import type { FileAnswer, FileRequest } from '../protocol.js'
import { ask } from './channel.js'
import type { SparkBlocks } from './spark-blocks.js'

function onFile<T = number>(request: FileRequest) {
  const answer = ask<FileAnswer<T | null>>({ kind: 'file', ...request })
  const explain = (verb: string) => withoutSecrets(`${request.path} cannot be ${verb}: ${answer.head.error}`)
  if (!answer.head.error) return answer
  throw request.from
    ? new SinkError('UNWRITABLE_FILE', explain('written'))
    : new SourceError('UNREADABLE_FILE', explain('read'))
}

/** Through the executor's Hadoop client. */
export const remoteFiles: TaskFiles = {
  exists: (path) => onFile({ action: 'size', path }).head.value !== null,
  entries: (path) => onFile<FolderEntry[]>({ action: 'entries', path }).head.value ?? undefined,
  open: (path) => ({
    read: (position, length) => onFile({ action: 'read', path, position, length }).blocks[0],
    size() {
      const size = onFile({ action: 'size', path }).head.value
      if (size === null) throw new SourceError('FILE_NOT_FOUND', `${withoutSecrets(path)} is no longer there`)
      return size
    },
  }),
  upload(from, path) {
    const unfinished = `${path.slice(0, path.lastIndexOf('/'))}/.${randomUUID()}`
    onFile({ action: 'upload', path: unfinished, from })
    onFile({ action: 'remove', path, from })
    onFile({ action: 'rename', path, from: unfinished })
  },
}

/** Checkpoints in replicated blocks, behind a URL or in a shared folder, as the name of their folder says. */
export function sparkCheckpoints(blocks: SparkBlocks): Checkpoints {
  return {
    has(folder, partition) {
      const key = blocksOf(folder)
      if (key) return blocks.find(key, partition) !== undefined
      return isRemote(folder)
        ? remoteFiles.exists(checkpointFile(folder, partition))
        : checkpointFiles.has(folder, partition)
    },
    async write(folder, partition, chunks, task) {
      const key = blocksOf(folder)
      if (key) await blocks.store(key, partition, 'DISK_ONLY_2', chunks, task)
      else if (isRemote(folder)) {
        const file = taskFile(task, 'checkpoint')
        await task.drain(chunks, (chunk) => file.write(chunk))
        file.finish()
        remoteFiles.upload(file.path, checkpointFile(folder, partition))
      } else if (existsSync(dirname(folder))) await checkpointFiles.write(folder, partition, chunks, task)
      else
        throw badArgument(
          `An executor does not see ${dirname(folder)}: setCheckpointDir needs a shared folder or a URL`,
        )
    },
    read<T>(folder: string, partition: number, task: Task) {
      const key = blocksOf(folder)
      const chunks = key ? blocks.find<T>(key, partition) : checkpointFiles.read<T>(folder, partition, task)
      if (chunks) return chunks
      const message = `Partition ${partition} of a checkpoint is gone with every executor that held it; one under setCheckpointDir() survives that`
      throw new TidegraphError('CHECKPOINT_LOST', message)
    },
  }
}
