import type { Checkpointable } from '../core/index.js'

import type { BatchSummary } from './batch-summary.js'
import type { Notes } from './notes.js'
import type { Extent } from './records.js'

/** All that is needed to run a batch again. Plain data. */
export interface BatchPlan {
  batch: number
  /** The tick it belongs to, counted over all runs. */
  tick: number
  /** The tick's time, in epoch milliseconds. */
  time: number
  /** The clock when the batch was cut, which is its records' arrival time. */
  arrival: number
  /** Whether the sources had no more waiting. */
  caughtUp: boolean
  /** Whether it is the last batch of its tick. */
  closesTick: boolean
  /** Whether no record will follow, in this process or a later one that could wait for it. */
  endsInput?: boolean
  /** Where each source stands after the batch, by name. */
  positions: Record<string, unknown>
}

/** How far a growing batch had come when its states were last saved. */
export interface Savepoint {
  records: number
  rejected: number
  lag?: number
  /** Whether the batch ends here, since its records may have been seen outside. */
  isLast?: boolean
  pieces: Extent[]
}

export interface Recovery {
  /** The last batch whose changes were logged; the states now hold it. Batch 0 carries the starting positions. */
  logged?: { plan: BatchPlan; summary: BatchSummary; committed: boolean }
  /** The batch after it, if that was planned. Without a savepoint, it must run again as planned. */
  planned?: BatchPlan
  /** Where `planned` goes on from, after `resumeBatch`. Its positions are those of this point. */
  savepoint?: Savepoint
}

export interface NamedState {
  /** Which operator it is, so that one kind never loads another's data. */
  kind: string
  /** Whether it is wanted only if the checkpoint has it, to see off what an earlier program left. */
  ifStored?: boolean
  /** A fresh, empty state. Called again when recovery has to fall back to an older snapshot, or to reload. */
  create(): Checkpointable
}

export interface Closing {
  /** Standbys stop too, and the stop flag is cleared. */
  stopJob: boolean
  /** Nobody will read the checkpoint again, so a snapshot under way is not finished. */
  discard?: boolean
}

/**
 * A job's hold on its checkpoint, from the moment it owns it. Each batch is planned, logged and committed, in that
 * order. Outages are waited out; a call by an owner that has been replaced throws.
 */
export interface Journal {
  readonly runId: string
  readonly epoch: number
  /** Absent if nothing outlives the process. */
  readonly notes?: Notes
  /** Whether a batch may grow for long, since a crash would lose no more than the work since its last `savepoint`. */
  readonly hasSavepoints: boolean
  /** Whether the open batch should end, because only a snapshot can now shorten or repair the checkpoint. */
  readonly wantsCommit: boolean
  /**
   * Loads the named states. A state that the checkpoint lacks starts empty. Called first.
   * A savepoint is given only to a job whose batches grow.
   */
  recover(states: Map<string, NamedState>, job?: { batchesGrow: boolean }): Promise<Recovery>
  /** After state was lost with an executor: loads all states up to the last batch logged, and clears that failure. */
  reload(): Promise<Recovery>
  plan(plan: BatchPlan): Promise<void>
  /** While a batch is computed: logs what `takePiece` gives for every state. */
  logPieces(): Promise<void>
  /** While a batch is computed: saves every state, so that a restart goes on from the plan's positions. */
  savepoint(plan: BatchPlan, stats: Omit<Savepoint, 'pieces'>): Promise<void>
  /** In place of `plan`, for a batch that has a savepoint: brings the states to it. */
  resumeBatch(signal: AbortSignal): Promise<void>
  /** Logs what `takeChanges` gives for every state. */
  logChanges(plan: BatchPlan, summary: BatchSummary): Promise<void>
  /** Also takes the next few chunks of a snapshot, and prunes. */
  commit(summary: BatchSummary): Promise<void>
  /** Between batches: the sources have moved on to here without giving a record. */
  move(positions: BatchPlan['positions']): Promise<void>
  /** Lets a snapshot go on for a moment while no batch runs. Resolves to whether it has more to do. */
  idle(): Promise<boolean>
  writeAheadLog(source: string): WriteAheadLog | undefined
  /** Gives a call that tells whether committed batches hold all that has been written ahead by now. */
  markReceived(): () => boolean
  /** After a commit: leaves in the store only what the states hold now, and records that no batch has taken. */
  purge(): Promise<void>
  /** Gives up the lease. Rejects if the store has lost writes that could not be made good. */
  close(options: Closing): Promise<void>
}

/** For a source that cannot replay, such as a socket: holds its records until a logged batch contains them. */
export interface WriteAheadLog {
  /** Resolves once the entry would survive a crash. Entries are numbered by the caller, rising by one. */
  append(sequence: number, entry: Uint8Array): Promise<void>
  /** The entries from `sequence` on, in order. */
  read(sequence: number): AsyncIterable<Uint8Array>
  /** Entries before `sequence` are no longer needed. */
  trim(sequence: number): Promise<void>
}
