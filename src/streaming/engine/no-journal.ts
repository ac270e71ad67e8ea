import type { Journal } from '../../checkpoint/index.js'
import { transientRunId } from '../runs.js'

/** For a job without a checkpoint: every start is a new run, and nothing is kept. */
export function noJournal(): Journal {
  const nothing = async () => {}
  return {
    runId: transientRunId(),
    // As in a checkpoint, so that a sink takes the later of two runs for the owner.
    epoch: Date.now(),
    // Lets a batch grow as if it had savepoints: a crash loses everything anyway.
    hasSavepoints: true,
    wantsCommit: false,
    async recover(states) {
      for (const state of states.values()) if (!state.ifStored) state.create()
      return {}
    },
    reload: async () => ({}),
    plan: nothing,
    logPieces: nothing,
    savepoint: nothing,
    resumeBatch: nothing,
    logChanges: nothing,
    commit: nothing,
    move: nothing,
    idle: async () => false,
    writeAheadLog: () => undefined,
    markReceived: () => () => true,
    purge: nothing,
    close: nothing,
  }
}
