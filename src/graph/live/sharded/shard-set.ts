import { sizeOf } from '../../../core/data/index.js'
import { LimitError, TidegraphError } from '../../../core/errors.js'
import type { Context, Executor, RDD } from '../../../core/index.js'
import {
  type Chunks,
  concatenate,
  type Input,
  indexes,
  lostState,
  operation,
  PlanNode,
  TaskError,
  takeId,
} from '../../../core/index.js'
import type { Delivery } from '../../impl/blocks/links.js'
import { blockOf, exchange } from '../../impl/run/block-rdds.js'
import { Shard, type ShardOptions } from './shard.js'

/**
 * A change that every shard makes. `inbox` has what each sender of the step before gave this shard, in the senders'
 * order. Every step of a job but the last returns a message for each shard.
 */
export type Work<Message, Args, Result> = (shard: Shard, inbox: Message[], args: Args) => Result

/** A question that changes nothing. */
export type Query<Args, Result> = (shard: Shard, args: Args) => Result

export interface ShardStep<Result = unknown[]> {
  work: Work<never, never, Result>
  argsOf(shard: number): unknown
}

/** `work` must be exported by its module, which the workers import. */
export function step<Message, Args, Result>(work: Work<Message, Args, Result>, args?: Args): ShardStep<Result> {
  return { work, argsOf: () => args }
}

/** As `step`, with other arguments for each shard. */
export function stepEach<Message, Args, Result>(work: Work<Message, Args, Result>, each: Args[]): ShardStep<Result> {
  return { work, argsOf: (shard) => each[shard] }
}

/** Which shards a task means, and how many steps they must have taken when it is done. */
interface Address {
  group: number
  stamp: number
}

const unreachable = new FinalizationRegistry(({ executor, group }: { executor: Executor; group: number }) =>
  executor.release(group),
)

/**
 * The driver's handle on the shards of one graph, which stay on the executors from job to job.
 *
 * Steps are numbered, and a shard takes each once. A task that runs again gets the same result again if its step is
 * still the shard's last. In any other case the job fails with `STATE_LOST`, and the graph has to be loaded anew.
 */
export class ShardSet {
  readonly context: Context
  readonly count: number
  readonly #options: ShardOptions
  readonly #group = takeId()
  #stamp = 0
  #opened: Promise<unknown> | undefined

  constructor(context: Context, count: number, options: ShardOptions) {
    this.context = context
    this.count = count
    this.#options = options
    unreachable.register(this, { executor: context.driver.executor, group: this.#group })
  }

  /** Runs steps as the stages of one job, with a shuffle between each two. The first gets the messages of `sent`. */
  async change<Result>(steps: [...ShardStep[], ShardStep<Result>], sent?: RDD<unknown[]>): Promise<Result[]> {
    await this.#open()
    const mark = this.context.mark()
    let last: RDD<unknown> | undefined = sent
    for (const { work, argsOf } of steps) {
      const parents = last ? [exchange(last as RDD<unknown[]>, this.count).node] : []
      const compute = operation(takeStep, { group: this.#group, stamp: ++this.#stamp, work })
      last = this.#pinned({ name: work.name, parents, compute, split: argsOf })
    }
    try {
      return await unwrapped((last as RDD<Result>).collect(QUIET))
    } finally {
      last?.release(mark)
    }
  }

  /** The answers of some shards, by default all. */
  async ask<Args, Result>(
    query: Query<Args, Result>,
    argsOf: (shard: number) => Args,
    shards = indexes(this.count),
  ): Promise<Result[]> {
    await this.#open()
    const compute = operation(answerOnce<Args, Result>, { group: this.#group, stamp: this.#stamp, query })
    const answers = this.#pinned({ name: query.name, compute, split: argsOf })
    return unwrapped(answers.run(onlyRecord<Result>, undefined, QUIET, shards))
  }

  /** The records that a query gives on each shard. They can be computed only until the next step. */
  records<T>(query: Query<undefined, Chunks<T>>): Promise<RDD<T>> {
    const compute = operation(answer<undefined, Chunks<T>>, { group: this.#group, stamp: this.#stamp, query })
    return this.#open().then(() => this.#pinned({ name: query.name, compute }))
  }

  release(): void {
    this.context.driver.executor.release(this.#group)
  }

  #open(): Promise<unknown> {
    const compute = operation(openShard, { group: this.#group, count: this.count, options: this.#options })
    this.#opened ??= unwrapped(this.#pinned({ name: 'openShard', compute }).collect(QUIET))
    return this.#opened
  }

  #pinned<T>(definition: ConstructorParameters<typeof PlanNode<T>>[0]): RDD<T> {
    return this.context.wrap(new PlanNode({ ...definition, numPartitions: this.count, pinned: this.#group }))
  }
}

/** A graph's jobs are too many and too short for a progress bar. */
export const QUIET = { onProgress() {} }

/** A limit or a damaged checkpoint says all that there is to say, whichever task met it. */
export async function unwrapped<T>(job: Promise<T>): Promise<T> {
  try {
    return await job
  } catch (error) {
    throw error instanceof TaskError && isVerdict(error.cause) ? error.cause : error
  }
}

const isVerdict = (error: unknown) =>
  error instanceof LimitError || (error instanceof TidegraphError && /^(CHECKPOINT|INCOMPATIBLE|BAD)_/.test(error.code))

interface LocalShard {
  shard: Shard
  /** Its last step, and what came of that. */
  stamp: number
  outcome: { result: unknown } | { error: unknown }
}

export function openShard({ task, partition }: Input, args: { group: number; count: number; options: ShardOptions }) {
  const local: LocalShard = { shard: new Shard(partition, args.count, args.options), stamp: 0, outcome: { result: 0 } }
  task.environment.localState.set(args.group, partition, local)
  return []
}

export function takeStep(
  input: Input,
  { group, stamp, work }: Address & Pick<ShardStep<unknown>, 'work'>,
): Chunks<unknown> {
  const { task, partition, parents, split } = input
  const local = task.environment.localState.require<LocalShard>(group, partition)
  if (local.stamp === stamp - 1) {
    resultAt(local, stamp - 1)
    // Read first: a fetch that fails must leave the shard as it was.
    const inbox = parents.flatMap((chunks) => blockOf(chunks as Chunks<Delivery<never>>).map(([, message]) => message))
    local.stamp = stamp
    local.shard.received += sizeOf(inbox)
    try {
      local.outcome = { result: work(local.shard, inbox, split as never) }
    } catch (error) {
      local.outcome = { error }
    }
  }
  return [[resultAt(local, stamp)]]
}

export function answer<Args, Result>(input: Input, { group, stamp, query }: Address & { query: Query<Args, Result> }) {
  const local = input.task.environment.localState.require<LocalShard>(group, input.partition)
  resultAt(local, stamp)
  return query(local.shard, input.split as Args)
}

export function answerOnce<Args, Result>(input: Input, args: Address & { query: Query<Args, Result> }): Chunks<Result> {
  return [[answer(input, args)]]
}

export function onlyRecord<T>({ chunks }: Input<T>): T {
  return concatenate(chunks)[0]
}

function resultAt({ shard, stamp, outcome }: LocalShard, wanted: number): unknown {
  if (stamp !== wanted) throw lostState(`ShardStep ${wanted} of shard ${shard.index} of the graph`)
  if ('error' in outcome) throw outcome.error
  return outcome.result
}
