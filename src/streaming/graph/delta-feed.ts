import { availableParallelism } from 'node:os'
import { waitOutOutage } from '../../core/util/index.js'
import type { Block, EdgeReader, Parsed } from '../../formats/index.js'
import { badRecordAt, ParserWorker, SLOTS, sliceBlock } from '../../formats/index.js'
import { DeltaBlock } from '../../graph/live/deltas.js'
import type { Batch } from '../engine/batch.js'
import { lendsBytes } from '../operators/block-reader.js'
import { RECORDS_A_PARTITION } from '../operators/driver-records.js'
import type { Flow, Traced } from '../operators/operator.js'
import { asBlocks } from '../operators/record-operators.js'
import type { EventTime } from './time/event-time.js'
import { pendingIn } from './time/waiting.js'
import { blockOfValues, recycle, transformedDeltas } from './transformed-deltas.js'

/** A batch that has parsed this many is likely to repay the start of a thread. Pairs of integers do not count. */
const RECORDS_BEFORE_WORKER = 100_000
/** Fewer records than this are read sooner than another parser is set up. */
const MIN_RECORDS_TO_OFFLOAD = 1000
const SAMPLE_RECORDS = 64

/**
 * Turns a stream's records into deltas, and applies them in the order of the records. While some are applied, the next
 * are parsed elsewhere: source blocks in the parser worker, and what a user's functions return in the tasks that run them.
 */
export class DeltaFeed {
  readonly #reader: EdgeReader
  readonly #time: EventTime
  readonly #ownDeltas = new DeltaBlock()
  /** A view of the deltas that were parsed elsewhere. */
  readonly #borrowedDeltas = new DeltaBlock()
  /** Oldest first: what remains to be done for the records that have been handed out. */
  #queue: (() => Promise<void>)[] = []
  #thread: ParserWorker | undefined
  #batch!: Batch
  #slowRecordsBefore = 0
  #hasSampled = false

  constructor(reader: EdgeReader, time: EventTime) {
    this.#reader = reader
    this.#time = time
  }

  begin(batch: Batch): void {
    this.#batch = batch
    this.#slowRecordsBefore = this.#reader.slowRecords
  }

  /** Applies all that has been added. */
  flush(): Promise<void> {
    return this.#shorten(0)
  }

  /** Called after a failure too. */
  end(): void {
    if (this.#batch.plan.caughtUp || this.#queue.length > 0) this.#thread?.stop()
    this.#queue = []
  }

  /** The last few blocks may still be queued when it resolves. */
  async add(flow: Flow<unknown> | undefined): Promise<void> {
    if (!flow) return
    const { arrival, batch } = this.#batch.plan
    if (!flow.traced) {
      await this.#shorten(0)
      for await (const block of asBlocks(flow.rdd, batch).toLocalIterator()) await this.#read(block, arrival)
    }
    for (const { blocks, splits, steps } of flow.traced ?? []) {
      if (!splits) await this.#addTraced({ blocks, steps }, arrival)
      else
        for await (const block of splits.toLocalIterator()) await this.#addTraced({ blocks: [block], steps }, arrival)
    }
  }

  async #addTraced({ blocks, steps }: Traced, arrival: number): Promise<void> {
    if (steps.length === 0) for (const block of blocks) await this.#addBlock(block, arrival)
    else {
      const rest = await this.#afterSample({ blocks, steps }, arrival)
      for (const group of inGroups(rest)) await this.#addTransformed({ blocks: group, steps }, arrival)
    }
  }

  /**
   * A task returns the values from which the reader has something to learn, as it has from the first. Were those a whole
   * block's, V8 would take the user's objects for long-lived and put all later ones in the old heap, at a high price.
   */
  async #afterSample({ blocks, steps }: Traced, arrival: number): Promise<Block[]> {
    const [first] = blocks
    if (this.#hasSampled || !first || first.count < MIN_RECORDS_TO_OFFLOAD) return blocks
    this.#hasSampled = true
    await this.#addTransformed({ blocks: [sliceBlock(first, 0, SAMPLE_RECORDS)], steps }, arrival, false)
    await this.flush()
    return blocks.with(0, sliceBlock(first, SAMPLE_RECORDS, first.count))
  }

  async #addBlock(block: Block, arrival: number): Promise<void> {
    const thread = block.kind !== 'objects' && block.count >= MIN_RECORDS_TO_OFFLOAD && this.#readyThread()
    const config = thread && this.#reader.parserConfig()
    const parsing = config && thread.read(block, config, arrival)
    this.#queue.push(async () => {
      const parsed = parsing && (await parsing)
      // A block before this one may have changed how it is to be read, as the header of a new file does.
      if (config && parsed && this.#reader.inferredSchema() === config.inferredSchema)
        this.#applyParsed(parsed, block, arrival)
      else await this.#read(block, arrival)
      this.#batch.release?.(block)
    })
    await this.#shorten(this.#thread?.state === 'ready' ? SLOTS - 1 : 0)
  }

  /** Starts one once it is wanted, but does not wait for it. */
  #readyThread(): ParserWorker | undefined {
    const slowRecords = this.#reader.slowRecords - this.#slowRecordsBefore
    const isWanted = slowRecords >= RECORDS_BEFORE_WORKER && (!this.#thread || this.#thread.state === 'stopped')
    if (isWanted && availableParallelism() > 1 && this.#reader.parserConfig())
      this.#thread = new ParserWorker(this.#batch.logger)
    return this.#thread?.state === 'ready' ? this.#thread : undefined
  }

  async #addTransformed({ blocks, steps }: Traced, arrival: number, releases = true): Promise<void> {
    const { context, rejections } = this.#batch
    // What the reader learns from values is only ever added to, so a task may use an older configuration.
    const config = blocks[0].count >= MIN_RECORDS_TO_OFFLOAD ? this.#reader.parserConfig() : undefined
    const work = { steps, skipsBadRecords: rejections.policy.skip, arrival, config }
    const transforming = context.parallelize(blocks, { numSlices: 1 }).derive('map', transformedDeltas, work).collect()
    // A failure is seen when its turn comes, or never if an earlier one ends the batch.
    transforming.catch(() => {})
    this.#queue.push(async () => {
      for (const [index, { rejected, parsed, values, origins }] of (await transforming).entries()) {
        const source = blocks[index]
        rejections.addOnce(rejected)
        if (parsed) {
          this.#applyParsed(parsed, source, arrival)
          recycle(parsed, steps)
        }
        if (values.length > 0) await this.#read(blockOfValues(source, values, origins), arrival, source, origins)
        if (releases && !lendsBytes(source)) this.#batch.release?.(source)
      }
    })
    await this.#shorten(context.defaultParallelism > 1 ? 2 * context.defaultParallelism : 0)
  }

  async #shorten(length: number): Promise<void> {
    while (this.#queue.length > length) await this.#queue.shift()?.()
  }

  #applyParsed({ deltas, rejected, unmatched }: Parsed, source: Block, arrival: number): void {
    this.#batch.count({ unmatched })
    for (const [index, cause] of rejected) this.#batch.rejections.add(() => badRecordAt(source, index, cause))
    this.#time.add(pendingIn(this.#borrowedDeltas.borrow(deltas), source, arrival), this.#batch)
  }

  /** A record of `block` that is rejected is reported as the record of `source` that it came from. */
  async #read(block: Block, arrival: number, source = block, origins?: number[]): Promise<void> {
    await waitOutOutage('the schema registry', this.#batch, async () => this.#reader.prepare(block))
    this.#ownDeltas.clear()
    this.#reader.read(block, this.#ownDeltas, arrival, (index, cause) => {
      this.#batch.rejections.add(() => badRecordAt(source, origins ? origins[index] : index, cause))
    })
    this.#batch.count({ unmatched: this.#reader.unmatched })
    if (origins) this.#ownDeltas.traceOrigins(0, origins)
    this.#time.add(pendingIn(this.#ownDeltas, source, arrival), this.#batch)
  }
}

/** Small blocks, as a socket gives them, share a task. */
function* inGroups(blocks: Block[]): Iterable<Block[]> {
  let group: Block[] = []
  let records = 0
  for (const block of blocks) {
    group.push(block)
    records += block.count
    if (records < RECORDS_A_PARTITION) continue
    yield group
    group = []
    records = 0
  }
  if (group.length > 0) yield group
}
