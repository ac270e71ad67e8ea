export type { BatchSummary, BatchTimes } from './batch-summary.js'
export { type CheckpointStatus, readStates, readStatus, requestStop } from './inspect.js'
export type { BatchPlan, Journal, NamedState, Recovery, Savepoint, WriteAheadLog } from './journal.js'
export { type CheckpointOptions, type JournalContext, openJournal } from './open-journal.js'
