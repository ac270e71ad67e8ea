import { SinkError } from '../core/errors.js'
import { printable } from '../core/text.js'
import { isTransientRun, type SinkContext } from '../streaming/index.js'

/** How often a run shows that it still has a sink open. */
export const HEARTBEAT_MS = 1000

export function superseded(sink: string): SinkError {
  return new SinkError('SINK_TAKEN_OVER', `${sink} has been taken over by a later instance of this job`)
}

export function otherJob(sink: string, job: string, remedy: string): SinkError {
  return new SinkError('SINK_NOT_OURS', `${sink} holds the results of the job "${printable(job)}": ${remedy}`)
}

/** The part of a run's id that names what is kept aside for it. */
export const shortRun = (run: string): string => run.replace(/[^\w]/g, '').slice(0, 8)

/** Whether what an earlier run left is to be kept aside: nobody asked to start over, and that run may come back. */
export function isWorthKeeping(run: string, { reset }: SinkContext): boolean {
  return !reset && !isTransientRun(run)
}

/** Says what has become of an earlier run's output. `keptAs` is where it lies now, if it was kept. */
export function reportEarlierRun(sink: string, run: string, keptAs: string | undefined, context: SinkContext): void {
  const held = `${sink} held the output of run ${printable(run)} of the job ${context.job}`
  if (keptAs === undefined) {
    context.logger.info(
      `${held}, ${context.reset ? 'which has been reset' : 'which had no checkpoint'}. It is replaced`,
    )
  } else {
    context.logger.warn(
      `${held}, but this is run ${context.runId}: it has another checkpoint, or none. That output is kept as ${keptAs}, ` +
        'and comes back if the job is started with the checkpoint of that run',
    )
  }
}

export function reportReturn(sink: string, { logger, runId }: SinkContext): void {
  logger.info(`${sink} has the output of run ${runId} back, which had been kept aside`)
}
