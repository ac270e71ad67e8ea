import type { GraphSummary } from '../graph/live/types.js'

/** Milliseconds spent on a batch, in all and by phase. */
export interface BatchTimes {
  total: number
  apply: number
  components: number
  ranks: number
  sinks: number
  checkpoint: number
}

/** A record that could not be used. It changed nothing. */
export interface BadRecord {
  /** Such as `edges.csv line 7`. */
  place: string
  cause: string
  /** The whole record as text, or in base64 if `encoding` says so. */
  record: string
  encoding?: 'base64'
}

/** A committed batch, as `--json` prints it. The graph's figures are there when the job has a graph. */
export interface BatchSummary extends Partial<GraphSummary> {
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
  /** The first few rejected records. */
  rejections?: Pick<BadRecord, 'place' | 'cause'>[]
}

/** What a job is doing now. */
export interface JobStatus {
  state: 'starting' | 'standby' | 'running' | 'catching-up' | 'stalled' | 'stopped'
  /** Milliseconds between ticks. */
  batchInterval: number
  /** Records waiting in the sources that can tell. */
  lag?: number
  /** How much of finite sources has been read, from 0 to 1. */
  progress?: number
  /** When the checkpoint last took a batch, in epoch milliseconds. */
  checkpointedAt?: number
}
