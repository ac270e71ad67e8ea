import { RDD } from '../../core/index.js'
import { kindOf } from '../../core/text.js'
import { badArgument, checkOptions } from '../../core/util/index.js'
import type { Block } from '../../formats/index.js'
import type { Batch } from '../engine/batch.js'
import type { Source } from '../sources/source.js'
import type { Flow, Operator } from './operator.js'
import { blockFlow } from './record-operators.js'

export type QueueItem<T> = RDD<T> | readonly T[]

export interface QueueOptions<T> {
  /** With false, a tick takes all that the queue holds. */
  oneAtATime?: boolean
  /** What a tick gets when the queue is empty. */
  defaultRDD?: QueueItem<T>
}

/** The queue is read by the operator and not by a source, because an RDD is no run of records to be cut by size. */
export function queueOperator<T>(name: string, queue: QueueItem<T>[], options: QueueOptions<T>): Operator<T> {
  if (!Array.isArray(queue)) throw badArgument(`queueStream needs an array, not ${kindOf(queue)}`)
  const { oneAtATime = true, defaultRDD } = checkOptions(options, 'queueStream', {
    oneAtATime: 'flag',
    defaultRDD: 'value',
  })
  let recordsTaken = 0
  /** A batch that runs again gets what it took the first time. */
  let last = { batch: 0, items: [] as QueueItem<T>[], recordsTaken }

  function flowOf(item: QueueItem<T>, batch: Batch): Flow<T> {
    if (item instanceof RDD) return { rdd: item }
    if (!Array.isArray(item)) {
      throw badArgument(`queueStream: the queue must hold arrays or RDDs, not ${kindOf(item)}`)
    }
    const block: Block = {
      kind: 'objects',
      count: item.length,
      values: [...item],
      origin: name,
      firstRecord: recordsTaken + 1,
    }
    recordsTaken += item.length
    batch.countRecords(item.length)
    return blockFlow(batch, [block])
  }

  return {
    parents: [],
    source: placeholderSource(name, queue),
    wantsEmptyBatch: () => queue.length > 0 || defaultRDD !== undefined,
    compute(batch) {
      if (!batch.plan.closesTick) return blockFlow(batch, [])
      if (last.batch === batch.plan.batch) recordsTaken = last.recordsTaken
      else last = { batch: batch.plan.batch, items: queue.splice(0, oneAtATime ? 1 : queue.length), recordsTaken }
      const { items } = last
      if (items.length <= 1) return flowOf(items[0] ?? defaultRDD ?? [], batch)
      return { rdd: batch.context.union(items.map((item) => flowOf(item, batch).rdd)) }
    },
  }
}

/** Gives no records, but keeps the job running until it is stopped or, with `untilIdle`, the queue is empty. */
function placeholderSource(name: string, queue: unknown[]): Source<null> {
  let hasEnded = false
  const end = async () => {
    hasEnded = true
  }
  return {
    name,
    finite: false,
    open: async () => null,
    take: async () => undefined,
    replay: async () => [],
    hasBacklog: () => false,
    isCaughtUp: async () => queue.length === 0,
    hasEnded: () => hasEnded,
    stopReading: end,
    close: end,
  }
}
