import type { Journal, NamedState } from '../../checkpoint/index.js'
import type { Operator, OperatorState } from '../operators/operator.js'
import { JOB_STATE, JobState } from './job-state.js'
import { RunState } from './run-state.js'
import type { Topology } from './topology.js'

/** A job's states by name, as its journal wants them. On a cluster they are logged even without a checkpoint. */
export function statesOf(
  topology: Topology,
  operators: Operator[],
  { readsRecords = true } = {},
): Map<string, NamedState> {
  const { context, backend, run } = topology
  const checkpointed = run.isCheckpointed || backend.canLoseState
  const job = { checkpointed, isTemporary: !run.isCheckpointed, context, stateBackend: backend.stateBackend }
  const states = operators.flatMap(({ state }) => state ?? [])
  const named = new Map<string, NamedState>()
  for (const state of states) {
    named.set(state.name, { kind: state.kind, create: () => state.create(job) })
    for (const part of state.parts?.() ?? []) named.set(`${state.name}:${part.kind}`, part)
  }
  const described = readsRecords ? states : states.map(withMetadataUntouched)
  return named.set(JOB_STATE, { kind: 'job', create: () => new JobState(described, run) })
}

/** What has been learned of the input is passed on as it is, by a process that lacks the options for reading it. */
function withMetadataUntouched(state: OperatorState): OperatorState {
  let held: unknown
  const set = (value: unknown) => {
    held = value
    state.metadata?.peek?.(value)
  }
  return { ...state, metadata: { get: () => held, set } }
}

/** For one who only reads a checkpoint: the job's own state, which gives `set` the metadata of the state `name`. */
export function metadataReader(name: string, set: (value: unknown) => void): [string, NamedState] {
  const states = [{ name, metadata: { get() {}, set } }]
  return [JOB_STATE, { kind: 'job', create: () => new JobState(states, new RunState()) }]
}

/** After a loss: leaves the operators as a restart would. */
export async function reloadStates(topology: Topology, operators: Operator[], journal: Journal): Promise<void> {
  topology.run.history.clear()
  for (const writer of topology.run.writers) writer.interrupt()
  const { logged } = await journal.reload()
  for (const operator of operators) await operator.resumed?.(logged?.plan.batch ?? 0, topology.context)
}
