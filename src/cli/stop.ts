import type { Command } from 'commander'
import { TidegraphError } from '../core/errors.js'
import { withoutSecrets } from '../core/text.js'
import { formatDuration } from '../core/util/index.js'
import { duration } from './flag-values.js'

interface StopFlags {
  job: string
  checkpoint: string
  timeout?: number
}

export function define(command: Command): void {
  command
    .option('--job <name>', "the job's name", 'default')
    .option('--checkpoint <uri>', "the job's checkpoint, or its Redis sink if it has none", 'checkpoints')
    .option('--timeout <duration>', 'how long to wait (default: 1m)', duration)
    .action(stop)
}

async function stop({ job, checkpoint, timeout = 60_000 }: StopFlags): Promise<void> {
  const { readStatus, requestStop } = await import('../checkpoint/index.js')
  const outcome = await requestStop(checkpoint, job, { timeout })
  if (outcome === 'still-running') {
    const message = `The job ${job} is still running after ${formatDuration(timeout)}. The request to stop stands`
    throw new TidegraphError('STOP_TIMED_OUT', message)
  }
  const status = await readStatus(checkpoint, job)
  if (!status && outcome === 'not-running') {
    throw new TidegraphError('NO_CHECKPOINT', `No job ${job} has a checkpoint in ${withoutSecrets(checkpoint)}`)
  }
  const lastBatch = status?.logged ? ` Its last batch is ${status.logged.plan.batch}.` : ''
  console.log(`The job ${job} ${outcome === 'stopped' ? 'has stopped' : 'is not running'}.${lastBatch}`)
}
