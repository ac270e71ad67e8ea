import { type Journal, type JournalContext, openJournal } from '../../checkpoint/index.js'
import { type Context, removeFolder } from '../../core/index.js'
import { transientRunId } from '../runs.js'

/**
 * For a job on a cluster that has states and no checkpoint: one in the driver's temporary folder, for this run alone,
 * from which state that is lost with an executor is loaded again.
 */
export async function privateJournal({ driver }: Context, context: JournalContext): Promise<Journal | undefined> {
  const uri = driver.scratch.newPath('states')
  const journal = await openJournal({ uri }, context)
  if (!journal) return undefined
  return {
    runId: transientRunId(),
    epoch: journal.epoch,
    hasSavepoints: false,
    wantsCommit: false,
    savepoint: async () => {},
    resumeBatch: async () => {},
    recover: (states) => journal.recover(states),
    reload: () => journal.reload(),
    plan: (plan) => journal.plan(plan),
    logPieces: () => journal.logPieces(),
    logChanges: (plan, summary) => journal.logChanges(plan, summary),
    commit: (summary) => journal.commit(summary),
    move: async () => {},
    idle: () => journal.idle(),
    writeAheadLog: () => undefined,
    markReceived: () => journal.markReceived(),
    purge: () => journal.purge(),
    async close() {
      await journal.close({ stopJob: false, discard: true })
      removeFolder(uri)
    },
  }
}
