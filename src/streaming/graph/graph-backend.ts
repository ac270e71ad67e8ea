import type { GraphChange, GraphSummary, GraphView } from '../../graph/live/index.js'
import type { Operator } from '../operators/operator.js'

/** A bounded array at a time. */
export type ChangeParts = Iterable<GraphChange[]> | AsyncIterable<GraphChange[]>

/** What sinks and further streams pull from a graph, wherever it is kept. It is that of the last batch computed. */
export interface KeptGraph {
  readonly summary: GraphSummary
  /** What the batch changed. It may be asked for any number of times. */
  changes(): ChangeParts
  /** The whole graph, as changes to an empty one. */
  contents(): ChangeParts
  view(batch: number): GraphView & { close(): void }
}

/** An operator that keeps a live graph, in this process or partitioned over executors. */
export interface GraphBackend extends Operator<never> {
  /** Not to be held on to: it is replaced whenever the job loads its states. */
  readonly graph: KeptGraph
  /** Runs `reader` between batches. */
  read<T>(reader: (view: GraphView) => T | Promise<T>): Promise<T>
}
