import { setTimeout as sleep } from 'node:timers/promises'
import { SinkError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import type { Sink, SinkContext, SinkHolder } from '../sink.js'

const POLL_MS = 200
/** How long a holder may be silent. A large batch can keep its thread busy for seconds. */
export const HOLDER_TIMEOUT_MS = 15_000
/** Two readings of one heartbeat differ by less than this. */
const JITTER_MS = 200
const CLOCK_SKEW_MS = 60_000

/**
 * Refuses a sink that another run is writing to. All sinks are asked before any is opened, so a refusal changes none.
 * A holder that died on this host is known to be gone. Any other is watched, until it shows life or its time is up.
 */
export async function refuseLivingRun(sink: Sink<unknown>, context: SinkContext): Promise<void> {
  const ask = async () => {
    const holder = await sink.holder?.(context)
    return holder?.run === context.runId ? undefined : holder
  }
  const first = await ask()
  if (!first || Date.now() - first.renewedAt > HOLDER_TIMEOUT_MS + CLOCK_SKEW_MS) return
  const { isOtherLocalProcess, leaseTimeoutOf } = await import('../../checkpoint/index.js')
  const deadline = performance.now() + (first.process ? leaseTimeoutOf(first.process) : HOLDER_TIMEOUT_MS)
  for (let seen: SinkHolder | undefined = first; seen; seen = await ask()) {
    const isRunning = seen.process && isOtherLocalProcess(seen.process)
    if (isRunning || seen.renewedAt > first.renewedAt + JITTER_MS) throw inUse(sink, seen, context)
    if (performance.now() >= deadline) return
    await sleep(POLL_MS, undefined, { signal: context.signal })
  }
}

function inUse({ name }: Sink<unknown>, { job, run, process }: SinkHolder, context: SinkContext): SinkError {
  const who = job === context.job ? `another run of the job "${job}"` : `the job "${job}"`
  const where = process ? `, process ${process.pid} on ${process.host}` : ''
  const remedy = 'Stop that first, or give this one a sink of its own'
  return new SinkError(
    job === context.job ? 'SINK_IN_USE' : 'SINK_NOT_OURS',
    `${name} is being written by ${printable(`${who} (run ${run}${where})`, 400)}. ${remedy}`,
  )
}
