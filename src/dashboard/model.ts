// What the server sends and the page shows. The page imports this file, so it needs nothing of Node's.

import type { BatchSummary } from '../checkpoint/index.js'
import type { Component, Properties, RankedVertex, SizeRange } from '../graph/live/index.js'
import type { GraphEvent } from '../sinks/events.js'
import type { JobStatus } from '../streaming/index.js'

export const PHASES = ['apply', 'components', 'ranks', 'sinks', 'checkpoint'] as const
export type Phase = (typeof PHASES)[number]

/** The recent past, a column for each metric. Batches that follow each other closely share a point. */
export interface Timeline {
  /** Epoch milliseconds. */
  time: number[]
  /** Records a second. */
  rate: number[]
  vertices: number[]
  edges: number[]
  components: number[]
  /** The mean for a batch. */
  ms: Record<Phase | 'total', number[]>
}

export interface FeedItem {
  batch: number
  time: number
  event: GraphEvent & { omitted?: number }
}

export interface Rejection {
  batch: number
  place: string
  cause: string
}

export interface Riser {
  id: string
  rank: number
  gain: number
}

/** The job's state and last batch. Without a heartbeat in Redis there is only the state. */
export interface Pulse {
  status: Pick<JobStatus, 'state'> & Partial<JobStatus>
  summary?: BatchSummary
}

export interface Leaders {
  top: RankedVertex[]
  largest: Component[]
  risers: Riser[]
  spread: SizeRange[]
  /** A graph can have either turned off. */
  keeps: { ranks: boolean; components: boolean }
}

export interface Activity {
  /** When the last batch was seen. */
  lastBatchAt?: number
  /** Records a second, lately. */
  rate: number
  /** Records rejected from the time `since` on. */
  rejected: number
  since?: number
  /** Newest first, as is `feed`. */
  rejections: Rejection[]
  feed: FeedItem[]
  timeline: Timeline
}

export interface Overview extends Pulse, Leaders, Activity {
  job: string
  /** Edges, and so drawings and paths, are known only to the job itself. */
  servedBy: 'job' | 'redis'
  /** The server's clock, against which the other times are to be read. */
  now: number
}

export interface VertexDetail extends RankedVertex {
  /** Of its component. */
  size: number
  props?: Properties
  /** Some vertices of its component, if that has at most 1,000. */
  members?: string[]
}

export type Scope = 'neighbours' | 'component'

export interface Drawing {
  /** The vertex that was asked for comes first. */
  vertices: Pick<RankedVertex, 'id' | 'rank'>[]
  /** By index into `vertices`. Parallel edges are given once. */
  edges: [src: number, dst: number][]
  /** Whether the scope has more vertices than these. */
  capped: boolean
}

export type Path = { batch: number } & (
  | { found: true; hops: number; vertices: RankedVertex[]; omitted: number }
  | { found: false; why: 'unknown-from' | 'unknown-to' | 'apart' | 'too-far' }
)
