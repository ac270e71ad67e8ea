import { type Chunks, type Input, Records } from '../../core/index.js'
import { append } from '../../core/util/index.js'
import type { BadRecord, Block, ObjectBlock, ParserConfig } from '../../formats/index.js'
import { BlockParser, type Parsed } from '../../formats/index.js'
import { DeltaBlock } from '../../graph/live/deltas.js'
import { type RecordFunction, runSteps } from '../operators/record-functions.js'

/** Few, so that their objects stay in the processor's cache, and a collection finds next to none alive. */
const RECORDS_AT_ONCE = 256

/** The memory behind each result that was made in this thread, and that of results which have been applied. */
const memoryOf = new WeakMap<Parsed, DeltaBlock>()
const spareMemory = new WeakMap<RecordFunction[], DeltaBlock[]>()

export interface TransformWork {
  steps: RecordFunction[]
  skipsBadRecords: boolean
  arrival: number
  /** Without one, all values are left to the job's own reader. */
  config: ParserConfig | undefined
}

/** What came of one source block. */
export interface Transformed {
  /** The records on which a step threw. */
  rejected: BadRecord[]
  /** The first values, already read. */
  parsed: Parsed | undefined
  /** The rest, each with the index of the record it came from. */
  values: unknown[]
  origins: number[]
}

/**
 * The kernel between source blocks and a graph. Each chunk of values is read as soon as the steps have made it, so that
 * the objects die young and only columns leave the task. No function runs twice: values that the `BlockParser` declines
 * are returned as they are.
 */
export function* transformedDeltas({ chunks }: Input<Block>, work: TransformWork): Chunks<Transformed> {
  for (const block of new Records(chunks)) yield [transformAndParse(block, work)]
}

function transformAndParse(block: Block, { steps, skipsBadRecords, arrival, config }: TransformWork): Transformed {
  const deltas = spareMemory.get(steps)?.pop() ?? new DeltaBlock()
  const parser = config && new BlockParser(config, deltas)
  if (parser) {
    deltas.reserve(block.count)
    memoryOf.set(parser.parsed, deltas)
  }
  const transformed: Transformed = { rejected: [], parsed: parser?.parsed, values: [], origins: [] }
  const reject = skipsBadRecords ? (record: BadRecord) => transformed.rejected.push(record) : undefined
  for (const { values, origins } of runSteps(block, steps, reject, RECORDS_AT_ONCE)) {
    if (transformed.values.length === 0 && parser?.read(blockOfValues(block, values, origins), arrival, origins))
      continue
    append(transformed.values, values)
    append(transformed.origins, origins)
  }
  return transformed
}

/** Lets later tasks of these steps write over a result. One that came from another thread is left to be collected. */
export function recycle(parsed: Parsed, steps: RecordFunction[]): void {
  const deltas = memoryOf.get(parsed)
  if (deltas) spareMemory.set(steps, [...(spareMemory.get(steps) ?? []), deltas])
}

/** Values that steps made of a block's records, which keep the times of those records. */
export function blockOfValues(source: Block, values: unknown[], origins: number[]): ObjectBlock {
  const all = source.kind === 'messages' ? source.timestamps : undefined
  const timestamps = all && new Float64Array(origins.length)
  for (let at = 0; all && timestamps && at < origins.length; at++) timestamps[at] = all[origins[at]]
  return { kind: 'objects', count: values.length, values, origin: 'map', firstRecord: 1, timestamps }
}
