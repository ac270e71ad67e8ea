import {
  type Chunks,
  type Input,
  operation,
  PlanNode,
  RDD,
  STORAGE_LEVELS,
  type StorageLevel,
} from '../../../core/index.js'
import { oneOf } from '../../../core/util/index.js'

/** An RDD whose records are made from columnar blocks on demand. What it caches and checkpoints is the blocks. */
export abstract class BlockView<T, Block = unknown> extends RDD<T> {
  /** @internal */
  readonly blocks: RDD<Block>

  /** @internal */
  constructor(
    name: string,
    blocks: RDD<Block>,
    records: (input: Input<Block>) => Chunks<T>,
    keys?: Pick<PlanNode['definition'], 'partitioner' | 'canonicalKey'>,
  ) {
    super(
      blocks.context,
      new PlanNode({ name, parents: [blocks.node], compute: operation(records, undefined), ...keys }),
    )
    this.blocks = blocks
  }

  /** Keeps its columns in memory once they have been computed. */
  override cache(): this {
    this.blocks.cache()
    return this
  }

  /** Keeps its columns at a storage level. */
  override persist(level: StorageLevel = 'MEMORY_ONLY'): this {
    persistAt(this.blocks, level)
    return this
  }

  /** Drops the kept columns. */
  override unpersist(): this {
    this.blocks.unpersist()
    return this
  }

  /** The level at which its columns are kept, if they are. */
  override getStorageLevel(): StorageLevel | undefined {
    return this.blocks.getStorageLevel()
  }

  /** Has the next job write its columns to files, and then forget their lineage. */
  override checkpoint(): this {
    this.blocks.checkpoint()
    return this
  }

  /** As `checkpoint`, but in the cache. */
  override localCheckpoint(): this {
    this.blocks.localCheckpoint()
    return this
  }

  /** Whether its lineage has been cut. */
  override isCheckpointed(): boolean {
    return this.blocks.isCheckpointed()
  }
}

/** A graph caches some blocks unasked, which must not stand in the way of another level. */
export function persistAt(blocks: RDD<unknown>, level: StorageLevel): void {
  oneOf(level, STORAGE_LEVELS, 'persist: the level')
  if (blocks.getStorageLevel() !== level) blocks.unpersist().persist(level)
}
