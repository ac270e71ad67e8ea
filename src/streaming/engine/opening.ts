import { once } from 'node:events'
import type { BatchPlan, Journal, JournalContext, Recovery } from '../../checkpoint/index.js'
import { CheckpointError } from '../../core/errors.js'
import type { Backend } from '../backend.js'
import type { Operator } from '../operators/operator.js'
import type { Settings } from '../settings.js'
import type { SinkContext } from '../sink.js'
import type { BufferPosition } from '../sources/buffered-source.js'
import { all } from './batch-runner.js'
import { noJournal } from './no-journal.js'
import { HOLDER_TIMEOUT_MS } from './other-runs.js'
import type { RunState } from './run-state.js'
import type { Positions, SourceChanges } from './source-changes.js'
import type { Topology } from './topology.js'

// The steps of a job's start that need nothing of the job itself.

type Logged = NonNullable<Recovery['logged']>

/** Waits as standby, if it must. Gives nothing if the job is stopped first. */
export async function journalOf(
  { checkpoint }: Settings,
  { context, backend }: Topology,
  operators: Operator[],
  job: JournalContext,
): Promise<Journal | undefined> {
  if (checkpoint) return (await import('../../checkpoint/index.js')).openJournal(checkpoint, job)
  if (!backend.canLoseState || !operators.some(({ state }) => state)) return noJournal()
  return (await import('./private-journal.js')).privateJournal(context, job)
}

export async function connect(backend: Backend, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted()
  await Promise.race([backend.connect?.(), once(signal, 'abort')])
  signal.throwIfAborted()
}

/** Batch 0 holds the starting positions, so that "latest" means the same after a crash. */
export async function logStart(journal: Journal, positions: Positions, time: number): Promise<Logged> {
  const plan = { batch: 0, tick: 0, time: 0, arrival: 0, caughtUp: false, closesTick: true, positions }
  const ms = { total: 0, apply: 0, components: 0, ranks: 0, sinks: 0, checkpoint: 0 }
  const summary = { batch: 0, records: 0, rejected: 0, ms, time }
  await journal.logChanges(plan, summary)
  return { plan, summary, committed: false }
}

export async function openSinks(
  { writers, sinkNames, loggedSinks = sinkNames, pendingOutput }: RunState,
  context: Omit<SinkContext, 'content'>,
  { logged, planned }: Recovery & { logged: Logged },
): Promise<void> {
  const hasHolders = writers.some(({ sink }) => sink.holder)
  const process = hasHolders ? (await import('../../checkpoint/index.js')).thisProcess(HOLDER_TIMEOUT_MS) : undefined
  await all(writers.map((writer) => writer.prepare({ ...context, process })))
  const { batch } = logged.plan
  for (const [sink, records] of logged.committed ? [] : pendingOutput.reassign()) {
    context.logger.warn(`The job no longer writes to ${sink}, which may lack the ${records} records of batch ${batch}`)
  }
  const committed = logged.committed ? batch : Math.max(0, batch - 1)
  const known = { committed, logged: batch, planned: planned?.batch ?? batch }
  const wasLeftOut = sinkNames.map((name) => !loggedSinks.includes(name))
  return all(writers.map((writer, index) => writer.open({ ...known, wasLeftOut: wasLeftOut[index] })))
}

/** The recovery with its positions under the names that the sources have now. */
export function withChangedSources(recovery: Recovery, changes: SourceChanges): Recovery {
  const { logged, planned } = recovery
  const changed = (plan: BatchPlan) => ({ ...plan, positions: changes.applyTo(plan.positions) })
  return {
    ...recovery,
    logged: logged && { ...logged, plan: changed(logged.plan) },
    planned: planned && changed(planned),
  }
}

/** Records that a crash left written ahead can be applied only by the job's program, and may name an id to erase. */
export async function refuseUnreadRecords(journal: Journal, positions: Positions): Promise<void> {
  for (const [name, position] of Object.entries(positions)) {
    const { entry } = (position ?? {}) as Partial<BufferPosition>
    if (entry === undefined) continue
    for await (const _ of journal.writeAheadLog(name)?.read(entry) ?? []) {
      throw new CheckpointError('ERASURE_PENDING', `The checkpoint holds records from ${name} that no batch has taken`)
    }
  }
}
