import { ancestry, type Context, openOnly, type RDD } from '../../../core/index.js'
import { wholeNumber } from '../../../core/util/index.js'
import type { IterationOptions } from '../../types.js'
import { describeBlocks } from './block-rdds.js'

/** Runs an algorithm that works in rounds. Its result is computed and cached, and all else that it stored is freed. */
export async function inRounds<Block>(
  context: Context,
  options: IterationOptions,
  algorithm: (rounds: Rounds) => RDD<Block> | Promise<RDD<Block>>,
): Promise<RDD<Block>> {
  const rounds = new Rounds(context, options)
  try {
    return await rounds.finish(await algorithm(rounds))
  } finally {
    rounds.close()
  }
}

/** Keeps only the latest round's state, and cuts its lineage now and then. What is lost is computed again from there. */
export class Rounds {
  readonly #context: Context
  readonly #options: IterationOptions
  readonly #interval: number
  readonly #held: { unpersist(): unknown }[] = []
  #state: RDD<unknown>[] = []
  #count = 0
  /** The RDDs of the round being built have at least this id. */
  #mark: number

  constructor(context: Context, options: IterationOptions) {
    this.#context = context
    this.#options = options
    this.#interval = wholeNumber(options.checkpointInterval ?? 100, 'checkpointInterval')
    this.#mark = context.mark()
  }

  /** Caches an RDD until the algorithm ends, unless it is cached already. */
  hold<Block>(blocks: RDD<Block>): RDD<Block> {
    if (!blocks.getStorageLevel()) this.closeWith(blocks.persist('MEMORY_AND_DISK'))
    return blocks
  }

  /** Has what is stored for an RDD or a graph freed when the algorithm ends. */
  closeWith(stored: { unpersist(): unknown }): void {
    this.#held.push(stored)
  }

  /**
   * Computes the next state in one job, and describes each of its blocks. `alsoKept` are ancestors that the next
   * round reads too. Once this resolves, no task reads the cached blocks of the state before.
   */
  async next<Block, R>(state: RDD<Block>, describe: (block: Block) => R, ...alsoKept: RDD<unknown>[]): Promise<R[]> {
    const before = this.#state
    this.#state = [state, ...alsoKept]
    const isCut = ++this.#count % this.#interval === 0
    for (const blocks of this.#state) {
      blocks.persist('MEMORY_AND_DISK')
      if (isCut) blocks.checkpoint()
    }
    return this.#thenFree(state, before, () => describeBlocks(state, describe, this.#options))
  }

  async finish<Block>(result: RDD<Block>): Promise<RDD<Block>> {
    if (!result.getStorageLevel()) result.persist('MEMORY_AND_DISK')
    await this.#thenFree(result, [], () => result.run(openOnly, undefined, this.#options))
    this.#state = this.#state.filter((blocks) => blocks !== result)
    return result
  }

  close(): void {
    for (const blocks of [...this.#state, ...this.#held]) blocks.unpersist()
  }

  async #thenFree<R>(last: RDD<unknown>, before: RDD<unknown>[], job: () => Promise<R>): Promise<R> {
    // Listed first, because a checkpoint forgets them.
    const made = ancestry(last.node, ({ parents }) => parents.filter(({ id }) => id >= this.#mark))
    try {
      return await job()
    } finally {
      for (const node of made) if (node.definition.shuffle) this.#context.driver.executor.release(node.id)
      for (const blocks of before) blocks.unpersist()
      this.#mark = this.#context.mark()
    }
  }
}
