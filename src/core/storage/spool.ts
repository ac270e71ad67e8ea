import { rmSync } from 'node:fs'
import { sizeOfChunk } from '../data/size.js'
import type { Task } from '../run/task.js'
import { FrameFile } from './frames.js'

/** A file that is removed when the task ends, unless it has been finished and kept by then. */
export function taskFile(task: Task, kind: string, isKept?: () => boolean): FrameFile {
  const file = new FrameFile(task.environment.scratch.newPath(kind))
  task.onCompletion(() => {
    file.close()
    if (!isKept?.()) rmSync(file.path, { force: true })
  })
  return file
}

/** Chunks that can be read any number of times within a task. Past the working memory they lie in a file. */
export class Spool<T> implements Iterable<readonly T[]> {
  readonly #task: Task
  readonly #chunks: (readonly T[])[] = []
  #size = 0
  #file: FrameFile | undefined

  constructor(task: Task) {
    this.#task = task
  }

  add(chunk: readonly T[]): void {
    this.#size += sizeOfChunk(chunk)
    if (this.#size <= this.#task.environment.workingMemory) {
      this.#chunks.push(chunk)
      return
    }
    this.#file ??= taskFile(this.#task, 'spool')
    this.#file.write(chunk)
  }

  *[Symbol.iterator](): Iterator<readonly T[]> {
    yield* this.#chunks
    if (this.#file) yield* this.#file.read<T>()
  }
}
