import {
  CHUNK_LENGTH,
  type Chunks,
  concatenate,
  first,
  type Input,
  JOB_OPTIONS,
  type JobOptions,
  operation,
  PlanNode,
  type RDD,
} from '../../../core/index.js'
import { knownOptions } from '../../../core/util/index.js'
import type { Delivery } from '../blocks/links.js'

/*
 * A graph is a few RDDs with exactly one record, a block, in each partition. The functions that make blocks are
 * exported from their modules, so that a worker imports them and only their arguments are shipped.
 */

/** Makes a block from the blocks that several RDDs have in one partition. It must not change them. */
export type BlockKernel<Blocks, Args, Result> = (blocks: Blocks, args: Args, input: Input) => Result | Promise<Result>

type RDDsOf<Blocks> = { [Name in keyof Blocks]: RDD<Blocks[Name]> }

/** An RDD of the blocks that a kernel makes, partition by partition, from the blocks of some others. */
export function zipBlocks<Blocks, Result, Args = undefined>(
  name: string,
  inputs: NoInfer<RDDsOf<Blocks>>,
  kernel: BlockKernel<Blocks, Args, Result>,
  args?: NoInfer<Args>,
): RDD<Result> {
  const given = Object.entries(inputs as Record<string, RDD<unknown>>).filter(([, rdd]) => rdd)
  const compute = operation(makeBlock<Blocks, Args, Result>, { names: given.map(([key]) => key), kernel, args })
  return given[0][1].context.wrap(new PlanNode({ name, parents: given.map(([, rdd]) => rdd.node), compute }))
}

export async function makeBlock<Blocks, Args, Result>(
  input: Input,
  { names, kernel, args }: { names: string[]; kernel: BlockKernel<Blocks, Args, Result>; args?: Args },
): Promise<Chunks<Result>> {
  const blocks: Record<string, unknown> = {}
  for (let i = 0; i < names.length; i++) blocks[names[i]] = blockOf(input.parents[i])
  return [[await kernel(blocks as Blocks, args as Args, input)]]
}

export function blockOf<B>(chunks: Chunks<B>): B {
  return concatenate(chunks)[0]
}

/** Shuffles payloads. A block of `outgoing` has a payload, or none, for each of the `partitions` of the result. */
export function exchange<P>(outgoing: RDD<(P | undefined)[]>, partitions: number): RDD<Delivery<P>> {
  return outgoing
    .derive('send', addressPayloads<P>, undefined)
    .partitionBy({ numPartitions: partitions, getPartition: first<number> })
    .derive('receive', collectPayloads<P>, undefined)
}

type Addressed<P> = [to: number, Delivery<P>[number]]

export function* addressPayloads<P>({ chunks, partition }: Input<(P | undefined)[]>): Chunks<Addressed<P>> {
  for (const [to, payload] of blockOf(chunks).entries()) if (payload) yield [[to, [partition, payload]]]
}

export function collectPayloads<P>({ chunks }: Input<Addressed<P>>): Chunks<Delivery<P>> {
  const delivery = concatenate(chunks).map(([, sent]) => sent)
  return [[delivery.sort(([a], [b]) => a - b)]]
}

/** Runs a job that gives what a function says of each block. */
export function describeBlocks<B, R>(blocks: RDD<B>, describe: (block: B) => R, options?: JobOptions): Promise<R[]> {
  return blocks.run(describeBlock<B, R>, describe, options)
}

export function describeBlock<B, R>({ chunks }: Input<B>, describe: (block: B) => R): R {
  return describe(blockOf(chunks))
}

/** The action `call`, which adds up what a function counts in each block. */
export async function countIn<B>(call: string, blocks: RDD<B>, count: (block: B) => number, options?: JobOptions) {
  return total(await describeBlocks(blocks, count, knownOptions(options, call, JOB_OPTIONS)))
}

export function total(counts: number[]): number {
  return counts.reduce((sum, count) => sum + count, 0)
}

/** A block's rows as records, made a chunk at a time. */
export function* recordsOf<T>(count: number, recordAt: (row: number) => T): Chunks<T> {
  for (let start = 0; start < count; start += CHUNK_LENGTH) {
    const chunk: T[] = []
    for (let row = start; row < Math.min(start + CHUNK_LENGTH, count); row++) chunk.push(recordAt(row))
    yield chunk
  }
}
