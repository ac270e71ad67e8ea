import { sizeOfChunk } from '../data/size.js'
import { type Chunks, chunksOf, Records } from '../plan/kernel.js'
import type { Task } from '../run/task.js'
import type { FrameFile } from '../storage/frames.js'
import { taskFile } from '../storage/spool.js'
import { append } from '../util/collections.js'

interface Cursor<T> {
  head: T
  rest: Iterator<T>
  run: number
}

/** Sorted runs, one after another in a file. */
export class SortedRuns<T> {
  readonly #file: FrameFile
  readonly #ends = [0]

  constructor(task: Task) {
    this.#file = taskFile(task, 'runs')
  }

  add(run: Chunks<T>): void {
    for (const chunk of run) this.#file.write(chunk)
    this.#ends.push(this.#file.length)
  }

  /** All the runs and a last one, in order. Of equal records, those of an earlier run come first. */
  *merge(last: Chunks<T>, compare: (a: T, b: T) => number): Generator<T> {
    const runs = [...this.#ends.slice(1).map((end, run) => this.#file.read<T>(this.#ends[run], end)), last]
    const order = (a: Cursor<T>, b: Cursor<T>) => compare(a.head, b.head) || a.run - b.run
    const heap: Cursor<T>[] = []
    for (const [run, chunks] of runs.entries()) {
      const rest = new Records(chunks)
      const first = rest.next()
      if (!first.done) heap.push({ head: first.value, rest, run })
    }
    heap.sort(order)
    while (heap.length > 0) {
      const top = heap[0]
      yield top.head
      const next = top.rest.next()
      if (next.done) {
        heap[0] = heap[heap.length - 1]
        heap.pop()
      } else top.head = next.value
      siftDown(heap, order)
    }
  }
}

/** Restores a min-heap whose root has been replaced. */
function siftDown<T>(heap: T[], order: (a: T, b: T) => number): void {
  if (heap.length < 2) return
  const moving = heap[0]
  let at = 0
  for (let child = 1; child < heap.length; child = 2 * at + 1) {
    if (child + 1 < heap.length && order(heap[child + 1], heap[child]) < 0) child++
    if (order(moving, heap[child]) <= 0) break
    heap[at] = heap[child]
    at = child
  }
  heap[at] = moving
}

/** A stable sort that spills past the task's working memory. */
export function* sortChunks<T>(chunks: Chunks<T>, compare: (a: T, b: T) => number, task: Task): Chunks<T> {
  let records: T[] = []
  let bytes = 0
  let runs: SortedRuns<T> | undefined
  for (const chunk of chunks) {
    append(records, chunk)
    bytes += sizeOfChunk(chunk)
    if (bytes <= task.environment.workingMemory) continue
    runs ??= new SortedRuns(task)
    runs.add([records.sort(compare)])
    records = []
    bytes = 0
  }
  records.sort(compare)
  yield* chunksOf(runs ? runs.merge([records], compare) : records)
}
