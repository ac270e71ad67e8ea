import type { Context, RDD } from '../../core/index.js'
import { checkFunction } from '../../core/util/index.js'
import type { BadRecord, Block, ObjectBlock } from '../../formats/index.js'
import type { Batch } from '../engine/batch.js'
import type { JobSource } from '../sources/source.js'
import { RECORDS_A_PARTITION } from './driver-records.js'
import type { Flow, Operator, Traced } from './operator.js'
import { applyToBlocks, applyToRecords, type RecordFunction, type RecordFunctionWork } from './record-functions.js'

const KEEP_KEYS: RecordFunction['kind'][] = ['filter', 'mapValues', 'flatMapValues']

export function sourceOperator<T>(source: JobSource, adapt?: (block: Block) => Block): Operator<T> {
  return {
    parents: [],
    source,
    isPerRecord: true,
    compute(batch) {
      const data = batch.dataOf(source)
      const planned = data.flatMap((item) => (item.kind === 'splits' ? batch.context.wrap(item.node) : []))
      if (planned.length === 0) return blockFlow(batch, adapt ? (data as Block[]).map(adapt) : (data as Block[]))
      const splits = unionOf(planned)
      return tracedFlow(batch, [{ blocks: [], splits: adapt ? splits.map(adapt) : splits, steps: [] }])
    },
  }
}

export function recordFunctionOperator<T>(parent: Operator, step: RecordFunction): Operator<T> {
  checkFunction(step.fn, step.kind)
  /** A batch that runs again reports its bad records at the same places. */
  let place = { batch: 0, rdd: '' }
  return {
    parents: [parent],
    signature: [step.kind, step.fn],
    isPerRecord: true,
    compute(batch) {
      const flow = batch.flowOf(parent)
      if (!flow) return undefined
      const traced = flow.traced?.map((part) => ({ ...part, steps: [...part.steps, step] }))
      if (traced && !flow.isCached) return tracedFlow(batch, traced)
      const { rdd } = flow
      const number = batch.plan.batch
      if (place.batch !== number) place = { batch: number, rdd: `batch ${number} ${rdd.name} [${rdd.id}]` }
      const work = { ...workOf(batch, [step]), rdd: place.rdd }
      return { rdd: rdd.derive(step.kind, applyToRecords<T>, work, KEEP_KEYS.includes(step.kind)) }
    },
  }
}

export function unionOperator<T>(parents: Operator<T>[]): Operator<T> {
  return {
    parents,
    signature: ['union'],
    isPerRecord: true,
    compute(batch) {
      const flows = parents.flatMap((parent) => batch.flowOf(parent) ?? [])
      if (flows.length === 0) return undefined
      if (flows.some(({ traced, isCached }) => !traced || isCached))
        return { rdd: unionOf(flows.map(({ rdd }) => rdd)) }
      return tracedFlow(
        batch,
        flows.flatMap(({ traced = [] }) => traced),
      )
    },
  }
}

export function blockFlow<T>(batch: Batch, blocks: Block[]): Flow<T> {
  return tracedFlow(batch, [{ blocks, steps: [] }])
}

/** Small blocks, as a socket gives them, share a partition. */
export function blocksAsRDD(context: Context, blocks: Block[], mostPartitions = Infinity): RDD<Block> {
  const records = blocks.reduce((sum, { count }) => sum + count, 0)
  const numSlices = Math.max(1, Math.min(blocks.length, mostPartitions, Math.ceil(records / RECORDS_A_PARTITION)))
  return context.parallelize(blocks, { numSlices })
}

/** The blocks of a part, wherever they are. Its partitions, one after another, have them in order. */
export function blocksOf(context: Context, { blocks, splits }: Traced): RDD<Block> {
  // One partition a thread: each further one would only add a table of combiners to the next shuffle.
  return splits ?? blocksAsRDD(context, blocks, context.defaultParallelism)
}

/** A block for each partition, so that its elements have a place to be reported at. */
export function asBlocks(rdd: RDD<unknown>, batch: number): RDD<Block> {
  return rdd.mapPartitionsWithIndex((partition, elements): ObjectBlock[] => {
    const values = [...elements]
    const origin = `batch ${batch} partition ${partition}`
    return [{ kind: 'objects', count: values.length, values, origin, firstRecord: 1 }]
  })
}

/** Its RDD is made only if asked for: a graph reads the blocks themselves. */
function tracedFlow<T>(batch: Batch, traced: Traced[]): Flow<T> {
  const { context } = batch
  const recordsOf = (part: Traced) =>
    blocksOf(context, part).derive(part.steps.at(-1)?.kind ?? 'source', applyToBlocks<T>, workOf(batch, part.steps))
  let rdd: RDD<T> | undefined
  return {
    traced,
    get rdd() {
      rdd ??= unionOf(traced.map(recordsOf))
      return rdd
    },
  }
}

function workOf(batch: Batch, steps: RecordFunction[]): RecordFunctionWork {
  if (!batch.rejections.policy.skip) return { steps, rejections: undefined }
  const rejections = batch.context.collectionAccumulator<BadRecord>()
  batch.atEnd((last) => last.rejections.addOnce(rejections.value))
  return { steps, rejections }
}

function unionOf<T>([first, ...others]: RDD<T>[]): RDD<T> {
  return others.reduce((all, next) => all.union(next), first)
}
