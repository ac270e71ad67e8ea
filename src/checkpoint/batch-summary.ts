import type { BadRecord } from '../formats/index.js'
import type { GraphSummary } from '../graph/live/index.js'
import type { Counts } from './counts.js'

/** Milliseconds spent on a batch, in all and by phase. */
export interface BatchTimes {
  total: number
  apply: number
  components: number
  ranks: number
  sinks: number
  checkpoint: number
}

/** A committed batch, as `--json` prints it. The graph's figures are there when the job has a graph. */
export interface BatchSummary extends Partial<GraphSummary>, Counts {
  batch: number
  /** Records read, the rejected ones included. */
  records: number
  rejected: number
  ms: BatchTimes
  /** The tick's time, in epoch milliseconds. */
  time: number
  /** Records still waiting in the sources that can tell. */
  lag?: number
  /** Edges that arrived already expired. */
  late?: number
  /** Removals of something absent. */
  absent?: number
  /** The counts of all the run's batches so far, across restarts. */
  totals?: Counts
  /** Where the graph's window ends, in epoch milliseconds. */
  now?: number
  /** The first few rejected records. */
  rejections?: Pick<BadRecord, 'place' | 'cause'>[]
}
