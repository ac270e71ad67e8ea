import type { BatchSummary } from './batch-summary.js'
import type { BatchPlan, Recovery } from './journal.js'

export type LogEntry =
  /** First in each log, so that it can be read without those before it; and again when only the positions move. */
  | { type: 'start'; progress: Recovery }
  | { type: 'plan'; plan: BatchPlan }
  /** Has one part: the next bytes of the state's part in the `changes` to come. It is void if they never do. */
  | { type: 'piece'; state: string }
  /** Has a part for each of `states`. */
  | { type: 'changes'; plan: BatchPlan; summary: BatchSummary; states: string[] }
  | { type: 'commit'; summary: BatchSummary }

/** Has one part. */
export interface ChunkEntry {
  state: string
  /** The last batch that had been computed when it was pulled. */
  batch: number
}

/** Where a job stands after one more entry. */
export function advance(progress: Recovery, entry: LogEntry): Recovery {
  switch (entry.type) {
    case 'start':
      return entry.progress
    case 'plan':
      return { ...progress, planned: entry.plan }
    case 'piece':
      return progress
    case 'changes':
      return { logged: { plan: entry.plan, summary: entry.summary, committed: false } }
    case 'commit':
      return { ...progress, logged: progress.logged && { ...progress.logged, summary: entry.summary, committed: true } }
  }
}
