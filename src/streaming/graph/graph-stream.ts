import { demand, knownOptions } from '../../core/util/index.js'
import type { VertexId } from '../../graph/index.js'
import type {
  GraphChange,
  GraphView,
  MergeEvent,
  RankedVertex,
  SplitEvent,
  VertexRemoval,
  VertexUpdate,
} from '../../graph/live/index.js'
import type { StandingOptions } from '../../query/index.js'
import type { DStream } from '../dstream.js'
import type { Topology } from '../engine/topology.js'
import type { ErasureReport } from '../erasure.js'
import type { Operator } from '../operators/operator.js'
import type { Sink } from '../sink.js'
import type { GraphOperator } from './graph-operator.js'
import type { GraphQueries, Match } from './graph-queries.js'
import { changesOperator, enrichOperator, matchesOperator } from './graph-readers.js'

type StreamOf = <T>(call: string, operator: Operator<T>) => DStream<T>

/** A graph that every batch brings up to date, with its components and ranks. Made by `DStream.toGraph`. */
export class GraphStream {
  readonly #topology: Topology
  readonly #operator: GraphOperator
  readonly #streamOf: StreamOf

  /** @internal */
  constructor(topology: Topology, operator: GraphOperator, streamOf: StreamOf) {
    this.#streamOf = streamOf
    this.#topology = topology
    this.#operator = operator
  }

  /** Sends each batch's changes to a sink, once. A sink that is new or behind is first given the whole graph. */
  writeTo(sink: Sink<GraphChange>): this {
    this.#addOutput('writeTo')
    const operator = this.#operator
    this.#topology.addSink(sink, {
      content: 'graph',
      graph: operator.state.name,
      open(batch, rebuild, isOld) {
        const { graph, queries } = operator
        const view = operator.view(batch)
        const records = asynchronously(rebuild ? graph.contents() : graph.changes())
        const matches = asynchronously(rebuild || isOld ? queries.contents(!isOld) : queries.changes())
        return { records, matches, graph: view, close: () => view.close() }
      },
      summarize: (summary) => ({ ...summary, ...operator.graph.summary }),
    })
    return this
  }

  /** Calls `callback` after each batch has reached the sinks. After a crash it may see the last batch again. */
  foreachBatch(callback: (graph: GraphView) => unknown): this {
    this.#addOutput('foreachBatch')
    this.#topology.callbacks.push(() => this.#topology.run.callback(() => this.read(callback)))
    return this
  }

  /**
   * Asks the graph as of the latest batch, at any time after the start, also once the job has stopped. The next batch
   * waits for `reader`, so keep it short. On a cluster the graph lasts as long as the `Context`, and `reader` is called
   * again if an executor is lost under it.
   *
   * With `caughtUp`, it first waits until the job has once applied all that its sources had, so that a server never
   * answers from a graph that is still loading. It may then be called before the start, and rejects if the job ends first.
   */
  async read<T>(reader: (graph: GraphView) => T | Promise<T>, options: { caughtUp?: boolean } = {}): Promise<T> {
    const { run } = this.#topology
    if (knownOptions(options, 'read', { caughtUp: 'flag' }).caughtUp) {
      demand(
        !run.isInsideBatch,
        'read: caughtUp cannot be waited for in a callback or a read, since the job waits for those',
      )
      await run.caughtUp()
    }
    return run.readWithRecovery(() => this.#operator.read(reader))
  }

  /**
   * For a person who asks to be forgotten: removes the vertex from the job's graphs, and its id from the checkpoint, the
   * file and Redis sinks, the dead letters and the dashboard. Resolves once that is done, and names what it could not
   * reach. Call it before the start or while the job runs, but not from an output's callback or a `read`.
   */
  erase(id: VertexId): Promise<ErasureReport> {
    return this.#topology.run.erase(id)
  }

  /**
   * Keeps a graph query's answer current. Its matches go to the graph's sinks, and to the stream that this returns. The
   * query is checked at the start, and may be added, edited or removed at a restart. Not on a cluster.
   *
   * @example
   * ```ts
   * import { StreamingContext } from 'tidegraph'
   *
   * const ssc = new StreamingContext({ batchInterval: '50ms', untilIdle: true })
   * ssc
   *   .queueStream([['ada bo', 'bo ada']])
   *   .toGraph()
   *   .standing('MATCH (a)-->(b)-->(a) WHERE id(a) < id(b) RETURN id(a) AS a, id(b) AS b', { name: 'mutual' })
   *   .foreachRDD(async (matches) => {
   *     for (const { op, row } of await matches.collect()) console.log(op, row) // add { a: 'ada', b: 'bo' }
   *   })
   * await ssc.start()
   * await ssc.awaitTermination()
   * ```
   */
  standing(text: string, options: StandingOptions): DStream<Match> {
    this.#topology.assertOpen('standing')
    return this.#streamOf('standing', matchesOperator(this.#operator, this.#operator.queries.declare(text, options)))
  }

  /** @internal */
  get queries(): GraphQueries {
    return this.#operator.queries
  }

  /** The vertices that each batch added, removed, moved to another component, or gave new properties, values or rank. */
  changedVertices(): DStream<VertexUpdate | VertexRemoval> {
    return this.#streamOf('changedVertices', changesOperator(this.#operator, 'vertex'))
  }

  /** Each time that components of the batch before have become one. */
  merges(): DStream<MergeEvent> {
    return this.#streamOf('merges', changesOperator(this.#operator, 'merge'))
  }

  /** Each time that a component of the batch before has fallen apart. */
  splits(): DStream<SplitEvent> {
    return this.#streamOf('splits', changesOperator(this.#operator, 'split'))
  }

  /** Pairs each record with its vertex's rank and component after the same batch, or with `undefined` if it has none. */
  enrich<T>(
    records: DStream<T>,
    idOf: (record: T) => VertexId | null | undefined,
  ): DStream<[T, RankedVertex | undefined]> {
    this.#topology.assertOwns(records, 'enrich')
    return this.#streamOf('enrich', enrichOperator(this.#operator, records.operator, idOf))
  }

  #addOutput(call: string): void {
    this.#topology.assertOpen(call)
    this.#topology.outputs.add(this.#operator)
  }
}

async function* asynchronously<T>(arrays: Iterable<T[]> | AsyncIterable<T[]>): AsyncIterable<T[]> {
  yield* arrays
}
