import { UsageError } from '../../core/errors.js'
import type { Context } from '../../core/index.js'
import type { Logger } from '../../core/util/index.js'
import { EdgeReader } from '../../formats/index.js'
import { LiveGraph, readerOptionsOf } from '../../graph/live/index.js'
import type { Batch } from '../engine/batch.js'
import type { Flow } from '../operators/operator.js'
import { DeltaFeed } from './delta-feed.js'
import type { GraphBackend, GraphOptions } from './graph-backend.js'
import { removalsOf } from './removals.js'
import { EventTime } from './time/event-time.js'
import { UnseenKinds } from './unseen-kinds.js'

/** Keeps the whole graph in this process. */
export class LocalGraphBackend implements GraphBackend {
  graph!: LiveGraph
  reader!: EdgeReader
  time!: EventTime
  /** Takes the parsed records that `time` lets through. It may be replaced, to put something before the graph. */
  apply: LiveGraph['apply'] = (...deltas) => this.graph.apply(...deltas)
  /** Where time will stand once the records that `apply` has held back are applied, if it holds any. */
  heldTime = (): Pick<LiveGraph, 'now' | 'hasOwnTimes'> | undefined => undefined
  readonly #context: Context
  readonly #options: GraphOptions
  readonly #logger: Logger
  readonly #unseenKinds: UnseenKinds
  #feed!: DeltaFeed
  #batch!: Batch

  constructor(context: Context, options: GraphOptions, logger: Logger) {
    this.#context = context
    this.#options = options
    this.#logger = logger
    this.reset(false)
    this.#unseenKinds = new UnseenKinds(options, logger)
  }

  reset(checkpointed: boolean): void {
    this.graph = new LiveGraph(this.#options, { checkpointed })
    this.graph.context = this.#context
    this.reader = new EdgeReader({ ...this.#options, ...readerOptionsOf(this.#options) }, this.#logger)
    this.time = new EventTime(
      this.#options,
      withHeldTime(this.graph, () => this.heldTime()),
      this.#logger,
      (...deltas) => this.apply(...deltas),
    )
    this.#feed = new DeltaFeed(this.reader, this.time)
  }

  begin(batch: Batch): void {
    this.#batch = batch
    this.#feed.begin(batch)
  }

  add(flow: Flow<unknown>): Promise<void> {
    return this.#batch.time('apply', () => this.#feed.add(flow))
  }

  removeVertices(ids: string[]): void {
    this.graph.apply(removalsOf(ids))
  }

  flush(): Promise<void> {
    return this.#batch.time('apply', () => this.#feed.flush())
  }

  /** The time that parsing and applying the records took has been counted already. */
  async finish(clock: number | undefined) {
    // The parser worker's memory is freed before the results need theirs.
    this.#feed.end()
    const start = performance.now()
    const { ms, ...result } = this.graph.finishBatch(clock)
    if (clock !== undefined && result.summary.edges > 0) this.#unseenKinds.warnOnce(this.graph)
    return { ...result, ms: { ...ms, apply: performance.now() - start - ms.components - ms.ranks } }
  }

  end(): void {
    this.#feed.end()
  }

  notReady(): Error {
    return new UsageError('GRAPH_NOT_READY', 'read: the job has not started, or failed in the middle of a batch')
  }
}

/** The graph as the gate must see it, or the records after those that are held would look like leaps. */
function withHeldTime(graph: LiveGraph, held: LocalGraphBackend['heldTime']) {
  return {
    get now() {
      return (held() ?? graph).now
    },
    get hasOwnTimes() {
      return graph.hasOwnTimes || held()?.hasOwnTimes === true
    },
    get isIdle() {
      return graph.isIdle
    },
    set isIdle(isIdle) {
      graph.isIdle = isIdle
    },
    rewind: (time: number) => graph.rewind(time),
  }
}
