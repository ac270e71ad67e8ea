import type { FileHandle } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import type { BatchSummary } from '../../checkpoint/index.js'
import { SinkError } from '../../core/errors.js'
import type { Stamp } from '../records.js'

/** The last whole batch in a file, and where it ends. */
export interface Mark extends Stamp {
  batch: number
  bytes: number
}

/** A file that is open for appending. */
export interface OpenFile {
  path: string
  handle: FileHandle
  /** Kept up to date by `append`. */
  size: number
  append(text: string): Promise<void>
}

/** How a file's lines are made, and how it is known where its last whole batch ends. */
export interface CommitLog {
  /** Nothing if no batch is whole. Throws if the file holds something that no sink wrote. */
  read(): Promise<Mark | undefined>
  line(record: unknown, batch: number): string
  /** Comes before a batch's first line is appended. */
  begin?(held: number): Promise<void>
  /** Makes the lines appended so far a whole batch, durably. */
  commit(summary: BatchSummary): Promise<void>
}

/** The path of a hidden file that belongs to a sink's file. */
export function hiddenBeside(path: string, kind?: string): string {
  return join(dirname(path), `.${basename(path)}.tidegraph${kind ? `-${kind}` : ''}`)
}

export function notOurs(path: string): SinkError {
  return new SinkError(
    'SINK_NOT_OURS',
    `${path} holds something that this sink did not write: move it, or name another`,
  )
}

export async function readRange({ handle }: Pick<OpenFile, 'handle'>, start: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(length), 0, length, start)
  return buffer.subarray(0, bytesRead)
}
