import { messageOf } from '../../core/errors.js'
import type { Accumulator } from '../../core/index.js'
import { CHUNK_LENGTH, type Chunks, checkPair, type Input, type Pair, Records } from '../../core/index.js'
import { type BadRecord, BadRecordError, type Block, badRecordAt } from '../../formats/index.js'
import { readerOf } from './block-reader.js'

/** A user's function of one record. */
export interface RecordFunction {
  kind: 'map' | 'flatMap' | 'filter' | 'keyBy' | 'mapValues' | 'flatMapValues'
  fn: (record: never) => unknown
}

export interface RecordFunctionWork {
  steps: RecordFunction[]
  /** Takes the bad records. Without it, the first one fails the task. */
  rejections: Accumulator<BadRecord, BadRecord[]> | undefined
}

/** The kernel for source blocks. Records become objects a chunk at a time, so that they die young. */
export function* applyToBlocks<T>({ chunks }: Input<Block>, work: RecordFunctionWork): Chunks<T> {
  for (const block of new Records(chunks)) yield* resultsOf<T>(block, work)
}

/** The kernel for records that no longer have a place in a source, and are reported by their place in an RDD. */
export function* applyToRecords<T>(
  { chunks, partition }: Input,
  work: RecordFunctionWork & { rdd: string },
): Chunks<T> {
  const origin = `${work.rdd} partition ${partition}`
  let firstRecord = 1
  for (const chunk of chunks) {
    yield* resultsOf<T>({ kind: 'objects', count: chunk.length, values: chunk as unknown[], origin, firstRecord }, work)
    firstRecord += chunk.length
  }
}

function* resultsOf<T>(block: Block, { steps, rejections }: RecordFunctionWork): Chunks<T> {
  const reject = rejections && ((record: BadRecord) => rejections.add(record))
  for (const { values } of runSteps(block, steps, reject)) yield values as T[]
}

/**
 * Takes each record through all steps, `length` records at a time. A record on which one throws is bad: none of its
 * results are kept, and without `reject` it fails the task. `origins` has the index of the record behind each value.
 */
export function* runSteps(
  block: Block,
  steps: RecordFunction[],
  reject: ((record: BadRecord) => void) | undefined,
  length = CHUNK_LENGTH,
) {
  const read = readerOf(block)
  const { count } = block
  for (let from = 0; from < count; from += length) {
    const values: unknown[] = []
    const origins: number[] = []
    for (let index = from; index < from + length && index < count; index++) {
      try {
        runFrom(0, steps, read(index), values)
        while (origins.length < values.length) origins.push(index)
      } catch (error) {
        const bad = badRecordAt(block, index, messageOf(error))
        if (!reject) throw new BadRecordError(bad, { cause: error })
        values.length = origins.length
        reject(bad)
      }
    }
    yield { values, origins }
  }
}

function runFrom(first: number, steps: RecordFunction[], record: unknown, values: unknown[]): void {
  let value = record
  for (let at = first; at < steps.length; at++) {
    const { kind, fn } = steps[at]
    if (kind === 'map') value = fn(value as never)
    else if (kind === 'filter') {
      if (!fn(value as never)) return
    } else if (kind === 'flatMap') {
      for (const item of fn(value as never) as Iterable<unknown>) runFrom(at + 1, steps, item, values)
      return
    } else if (kind === 'keyBy') value = [fn(value as never), value]
    else {
      const pair = checkPair(value as Pair<unknown, never>)
      const result = fn(pair[1])
      if (kind === 'flatMapValues') {
        for (const item of result as Iterable<unknown>) runFrom(at + 1, steps, [pair[0], item], values)
        return
      }
      value = [pair[0], result]
    }
  }
  values.push(value)
}
