import { CODEC_VERSION, checkVersion } from '../data/codec.js'
import { SourceError } from '../errors.js'
import type { Chunks, Input } from '../plan/kernel.js'
import type { PlanNode } from '../plan/node.js'
import { readBytes, readFrames } from '../storage/frames.js'
import { hostsOf, type InputFile } from './listing.js'
import { openPart, partFile } from './save.js'
import { fileNode } from './text-file.js'

/*
 * An object file is the mark, a byte for the version of the value format, frames of records, and the mark again, by
 * which a file that has been cut short is known.
 */
const MARK = Buffer.from('TGOBJECT')
const HEADER = Buffer.from([...MARK, CODEC_VERSION])
/** No classes: the file outlives the code. */
const DATA_ONLY = {}

export function objectFile<T>(list: () => InputFile[]): PlanNode<T> {
  return fileNode('objectFile', list, readObjects<T>, (file) => hostsOf(file, 0))
}

export function readObjects<T>({ split: { path, size }, task }: Input<never, InputFile>): Chunks<T> {
  return task.reading(path, (descriptor) => {
    const end = size - MARK.length
    const isMarked = (at: number) => end >= HEADER.length && readBytes(descriptor, at, MARK.length).equals(MARK)
    if (!isMarked(0)) throw new SourceError('NOT_AN_OBJECT_FILE', `${path} was not written by saveAsObjectFile`)
    checkVersion(readBytes(descriptor, MARK.length, 1)[0], path)
    if (!isMarked(end)) throw new SourceError('DAMAGED_DATA', `${path} has been cut short`)
    return readFrames<T>(descriptor, HEADER.length, end, DATA_ONLY)
  })
}

export async function writeObjects({ chunks, partition, task }: Input, { folder }: { folder: string }): Promise<void> {
  const { file, commit } = openPart(task, partFile(folder, partition), DATA_ONLY)
  file.writeBytes(HEADER)
  await task.drain(chunks, (chunk) => file.write(chunk))
  file.writeBytes(MARK)
  commit()
}
