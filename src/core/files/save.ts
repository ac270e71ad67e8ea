import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gzipSync } from 'node:zlib'
import type { JobOptions } from '../driver.js'
import { messageOf, SinkError, UsageError } from '../errors.js'
import type { Input } from '../plan/kernel.js'
import { FrameFile } from '../storage/frames.js'
import { abandonableName, removeAtExit, removeFolder } from '../storage/scratch.js'
import { localPath } from './listing.js'

export interface SaveOptions extends JobOptions {
  /** Replaces a folder that an earlier save made. Any other folder that holds something is still refused. */
  overwrite?: boolean
}

const SUCCESS = '_SUCCESS'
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
  const names = statSync(target).isDirectory() ? readdirSync(target) : undefined
  if (names?.length === 0) return true
  const isEarlierSave = names?.every((name) => name === SUCCESS || /^part-\d+(\.gz)?$/.test(name))
  if (isEarlierSave && overwrite) return true
  const advice = isEarlierSave
    ? 'pass { overwrite: true } to replace it'
    : 'it is not the output of a save, so it is never replaced'
  throw new UsageError('OUTPUT_EXISTS', `${target} already exists: ${advice}`)
}

function writing(target: string, write: () => void): void {
  try {
    write()
  } catch (cause) {
    throw new SinkError('UNWRITABLE_FILE', `${target} cannot be written: ${messageOf(cause)}`, { cause })
  }
}

/** A partition's path, cleared of what a failed attempt left there. */
export function partFile(folder: string, partition: number, extension = ''): string {
  const path = join(folder, `part-${String(partition).padStart(5, '0')}${extension}`)
  rmSync(path, { force: true })
  return path
}

export async function writeLines(
  { chunks, partition, task }: Input,
  { folder, gzip }: { folder: string; gzip?: boolean },
) {
  const file = new FrameFile(partFile(folder, partition, gzip ? '.gz' : ''))
  task.onCompletion(() => file.close())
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
  file.sync()
}

/** What JSON would refuse, or would write as `{}`. */
function asJson(_: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value)
  return value instanceof Map || value instanceof Set ? [...value] : value
}
