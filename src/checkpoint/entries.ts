import type { BatchSummary } from './batch-summary.js'
import type { BatchPlan, Recovery, Savepoint } from './journal.js'
import type { Extent } from './records.js'

export type LogEntry =
  /** First in each log, so that it can be read without those before it; and again when only the positions move. */
  | { type: 'start'; progress: Recovery }
  | { type: 'plan'; plan: BatchPlan }
  /** Only in version 2, where pieces lie in the log itself. It is void unless a `changes` follows. */
  | ({ type: 'piece' } & PieceEntry)
  | { type: 'savepoint'; plan: BatchPlan; savepoint: Savepoint }
  /** Has a part for each of `states`, which follows that state's pieces. */
  | { type: 'changes'; plan: BatchPlan; summary: BatchSummary; states: string[]; pieces?: Extent[] }
  | { type: 'commit'; summary: BatchSummary }

/** Describes a record whose one part is a piece of a state's changes. */
export interface PieceEntry {
  state: string
}

/** Describes a record whose one part is a chunk of a state's snapshot. */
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
      return { logged: progress.logged, planned: entry.plan }
    case 'savepoint':
      return { logged: progress.logged, planned: entry.plan, savepoint: entry.savepoint }
    case 'piece':
      return progress
    case 'changes':
      return { logged: { plan: entry.plan, summary: entry.summary, committed: false } }
    case 'commit':
      return { ...progress, logged: progress.logged && { ...progress.logged, summary: entry.summary, committed: true } }
  }
}
