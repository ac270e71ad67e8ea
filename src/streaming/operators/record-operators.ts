import type { Context, RDD } from '../../core/index.js'
import type { Batch } from '../engine/batch.js'
import type { Block, ObjectBlock } from '../sources/block.js'
import type { Source } from '../sources/source.js'
import type { BadRecord } from '../summary.js'
import type { Flow, Operator, Traced } from './operator.js'
import { runSteps, type Step } from './steps.js'

const RECORDS_A_PARTITION = 20_000

export function sourceOperator<T>(source: Source): Operator<T> {
  return { parents: [], source, compute: (batch) => tracedFlow(batch, [{ blocks: batch.blocksOf(source), steps: [] }]) }
}

export function stepOperator<T>(parent: Operator, step: Step): Operator<T> {
  return {
    parents: [parent],
    compute(batch) {
      const flow = batch.flowOf(parent)
      if (!flow) return undefined
      if (!flow.traced) return { rdd: withSteps(batch, asBlocks(flow.rdd, batch.plan.batch), [step]) }
      return tracedFlow(
        batch,
        flow.traced.map(({ blocks, steps }) => ({ blocks, steps: [...steps, step] })),
      )
    },
  }
}

export function unionOperator<T>(parents: Operator<T>[]): Operator<T> {
  return {
    parents,
    compute(batch) {
      const flows = parents.flatMap((parent) => batch.flowOf(parent) ?? [])
      if (flows.length === 0) return undefined
      if (flows.some(({ traced }) => !traced)) return { rdd: unionOf(flows.map(({ rdd }) => rdd)) }
      return tracedFlow(
        batch,
        flows.flatMap(({ traced = [] }) => traced),
      )
    },
  }
}

/** Small blocks, as a socket gives them, share a partition. */
export function blocksAsRDD(context: Context, blocks: Block[]): RDD<Block> {
  const records = blocks.reduce((sum, { count }) => sum + count, 0)
  const numSlices = Math.max(1, Math.min(blocks.length, Math.ceil(records / RECORDS_A_PARTITION)))
  return context.parallelize(blocks, { numSlices })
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
  let rdd: RDD<T> | undefined
  return {
    traced,
    get rdd() {
      rdd ??= unionOf(traced.map(({ blocks, steps }) => withSteps<T>(batch, blocksAsRDD(batch.context, blocks), steps)))
      return rdd
    },
  }
}

function withSteps<T>(batch: Batch, blocks: RDD<Block>, steps: Step[]): RDD<T> {
  const { skip } = batch.rejections.policy
  const rejections = batch.context.collectionAccumulator<BadRecord>()
  batch.atEnd(() => batch.rejections.addOnce(rejections.value))
  return blocks.flatMap((block) => {
    const { values, rejected } = runSteps(block, steps, skip)
    for (const record of rejected) rejections.add(record)
    return values as T[]
  })
}

function unionOf<T>([first, ...others]: RDD<T>[]): RDD<T> {
  return others.reduce((all, next) => all.union(next), first)
}
