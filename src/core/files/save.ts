import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gzipSync } from 'node:zlib'
import type { EncoderOptions } from '../data/encoder.js'
import type { JobOptions } from '../driver.js'
import { messageOf, SinkError, UsageError } from '../errors.js'
import type { Input } from '../plan/kernel.js'
import type { Task } from '../run/task.js'
import { FrameFile } from '../storage/frames.js'
import { abandonableName, removeAtExit, removeFolder } from '../storage/scratch.js'
import { withoutSecrets } from '../text.js'
import { isRemote } from './hadoop.js'
import { localPath } from './listing.js'

export interface SaveOptions extends JobOptions {
  /** Replaces a folder that an earlier save made. Any other folder that holds something is still refused. */
  overwrite?: boolean
}

export const SUCCESS = '_SUCCESS'
const WRITE_CHARACTERS = 256 * 1024

/** Has `write` fill a folder beside the target, which then takes the target's name: all of it appears, or nothing. */
export async function saveFolder(
  path: string,
  overwrite: boolean | undefined,
  write: (folder: string) => Promise<unknown>,
) {
  const target = localPath(path)
  const replaces = checkTarget(target, overwrite)
  const staging = join(dirname(target), '_temporary')
  const work = join(staging, abandonableName(staging, 'save'))
  const parts = join(work, 'parts')
  removeAtExit(work)
  try {
    writing(target, () => mkdirSync(parts, { recursive: true }))
    await write(parts)
    writing(target, () => {
      writeFileSync(join(parts, SUCCESS), '')
      if (replaces) renameSync(target, join(work, 'replaced'))
      renameSync(parts, target)
    })
  } finally {
    removeFolder(work)
    try {
      rmdirSync(staging)
    } catch {
      // Another save is using it.
    }
  }
}

/** Whether there is something to replace. */
function checkTarget(target: string, overwrite = false): boolean {
  if (!existsSync(target)) return false
  checkReplaceable(target, statSync(target).isDirectory() ? readdirSync(target) : undefined, overwrite)
  return true
}

/** `names` is what the target holds, if it is a folder. */
export function checkReplaceable(target: string, names: string[] | undefined, overwrite = false): void {
  if (names?.length === 0) return
  const isEarlierSave = names?.every((name) => name === SUCCESS || /^part-\d+(\.gz)?$/.test(name))
  if (isEarlierSave && overwrite) return
  const advice = isEarlierSave
    ? 'pass { overwrite: true } to replace it'
    : 'it is not the output of a save, so it is never replaced'
  throw new UsageError('OUTPUT_EXISTS', `${withoutSecrets(target)} already exists: ${advice}`)
}

function writing(target: string, write: () => void): void {
  try {
    write()
  } catch (cause) {
    throw new SinkError('UNWRITABLE_FILE', `${target} cannot be written: ${messageOf(cause)}`, { cause })
  }
}

export function partFile(folder: string, partition: number, extension = ''): string {
  return `${folder}/part-${String(partition).padStart(5, '0')}${extension}`
}

/** A new file in place of what a failed attempt left there. It lasts once `commit` has returned. */
export function openPart(task: Task, path: string, options?: EncoderOptions): { file: FrameFile; commit(): void } {
  const { remoteFiles, scratch } = task.environment
  const remote = isRemote(path) ? remoteFiles : undefined
  if (!remote && !existsSync(dirname(path))) {
    const message = `${dirname(path)} is not there. On a cluster, save to a folder that every machine shares, or to a URL`
    throw new SinkError('UNWRITABLE_FILE', message)
  }
  const local = remote ? scratch.newPath('part') : path
  rmSync(local, { force: true })
  const file = new FrameFile(local, options)
  task.onCompletion(() => {
    file.close()
    if (remote) rmSync(local, { force: true })
  })
  const commit = () => {
    if (!remote) return file.sync()
    file.finish()
    remote.upload(local, path)
  }
  return { file, commit }
}

export async function writeLines(
  { chunks, partition, task }: Input,
  { folder, gzip }: { folder: string; gzip?: boolean },
) {
  const { file, commit } = openPart(task, partFile(folder, partition, gzip ? '.gz' : ''))
  let text = ''
  // Gzip members can follow one another in a file.
  const flush = () => {
    file.writeBytes(gzip ? gzipSync(text) : Buffer.from(text))
    text = ''
  }
  await task.drain(chunks, (chunk) => {
    for (const record of chunk) {
      text += `${typeof record === 'object' ? JSON.stringify(record, asJson) : String(record)}\n`
      if (text.length >= WRITE_CHARACTERS) flush()
    }
  })
  flush()
  commit()
}

/** What JSON would refuse, or would write as `{}`. */
function asJson(_: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value)
  return value instanceof Map || value instanceof Set ? [...value] : value
}
