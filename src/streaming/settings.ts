import type { CheckpointOptions } from '../checkpoint/index.js'
import type { Context } from '../core/index.js'
import type { Logger } from '../core/util/index.js'
import {
  checkName,
  checkNumber,
  type Duration,
  demand,
  knownOptions,
  oneOf,
  optionName,
  toMilliseconds,
  wholeNumber,
} from '../core/util/index.js'
import type { BadRecord } from '../formats/index.js'
import { type Clock, type ManualClock, SystemClock } from './clock.js'
import type { Outline } from './engine/holdings.js'
import { CHECKPOINT_OPTIONS } from './option-kinds.js'
import type { Sink } from './sink.js'

export interface StreamingOptions {
  /** Names the checkpoint and the sinks' keys. Default `'default'`. */
  job?: string
  /** The time between ticks. Default `'1s'`. */
  batchInterval?: Duration
  /** A folder or a Redis URL. A job that finds its checkpoint there resumes from it. */
  checkpoint?: string | CheckpointOptions
  /** What to do with a record that cannot be used. Default `'fail'`, or `'skip'` when there is a `deadLetter`. */
  onBadRecord?: 'skip' | 'fail'
  /** Takes each skipped record whole, once. */
  deadLetter?: Sink<BadRecord>
  /** The most records in a batch. By default a batch takes about one interval, or a graph's whole backlog. */
  maxBatch?: number
  /** The most records read in a second. */
  maxRate?: number
  /** Stop once all that the sources hold has been committed. */
  untilIdle?: boolean
  /** Stop gracefully on SIGINT or SIGTERM, and exit at once on a second signal. Default true. */
  stopOnSignals?: boolean
  /** The master of the job's own `Context`. */
  master?: string
  /** Spark's own settings, for a `master` that is a cluster. */
  sparkConf?: Readonly<Record<string, string>>
  /** A module that every worker imports first, for the job's own `Context`. */
  workerSetup?: string | URL
  /** A `Context` to run on instead. It is left running when the job stops. */
  context?: Context
  clock?: ManualClock
  logger?: Logger
}

/** The options, checked and with their defaults. */
export interface Settings {
  job: string
  interval: number
  checkpoint: CheckpointOptions | undefined
  skipBadRecords: boolean
  deadLetter: Sink<BadRecord> | undefined
  maxBatch: number | undefined
  maxRate: number | undefined
  untilIdle: boolean
  stopOnSignals: boolean
  clock: Clock
  /** Present if this process only stands in for the job's program, to erase ids. */
  outline?: Outline
}

const LONGEST_TIMER = 2 ** 31 - 1

export function settingsFrom(options: StreamingOptions, logger: Logger): Settings {
  const { job = 'default', deadLetter, onBadRecord = deadLetter ? 'skip' : 'fail', maxBatch, maxRate } = options
  const interval = toMilliseconds(options.batchInterval ?? '1s', 'batchInterval')
  demand(interval >= 1 && interval <= LONGEST_TIMER, `${optionName('batchInterval')} must be between 1ms and 24d`)
  oneOf(onBadRecord, ['skip', 'fail'], 'onBadRecord')
  const failing = optionName('onBadRecord', 'fail')
  demand(
    !deadLetter || onBadRecord === 'skip',
    `A dead-letter sink takes skipped records, so it cannot go with ${failing}`,
  )
  if (maxBatch !== undefined) wholeNumber(maxBatch, 'maxBatch')
  if (maxRate !== undefined) checkNumber(Number(maxRate), 'maxRate', 'above 0', (rate) => rate > 0)
  demand(!options.context || !options.master, 'StreamingContext: give either master or context, not both')
  demand(!options.context || !options.sparkConf, 'StreamingContext: with a context of your own, give sparkConf to that')
  return {
    job: checkName(job, 'job'),
    interval,
    checkpoint: checkpointOptions(options.checkpoint),
    skipBadRecords: onBadRecord === 'skip',
    deadLetter,
    maxBatch,
    maxRate,
    untilIdle: options.untilIdle ?? false,
    stopOnSignals: options.stopOnSignals ?? true,
    clock: options.clock ?? new SystemClock(logger),
  }
}

export function checkpointOptions(checkpoint: StreamingOptions['checkpoint']): CheckpointOptions | undefined {
  return typeof checkpoint === 'string'
    ? { uri: checkpoint }
    : checkpoint && knownOptions(checkpoint, 'checkpoint', CHECKPOINT_OPTIONS)
}
