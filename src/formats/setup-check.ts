import { SourceError } from '../core/errors.js'
import { printable } from '../core/text.js'
import { type Logger, optionName } from '../core/util/index.js'
import { type DeltaBlock, REMOVE_EDGE } from '../graph/live/deltas.js'
import type { Learned } from './learned.js'
import type { Settings } from './options.js'
import { isMisfit, type Rejection } from './rejection.js'

/** With no good record so far, the set-up is in doubt after so many that do not fit the options, or so many bad ones of any kind. */
const MOST_MISFITS = 3
const MOST_BAD_RECORDS = 100

/** For a record from Kafka, while none has been used. */
export function noteUnusable(learned: Learned, rejection: Rejection, place: string): void {
  learned.unusable ??= { records: 0, misfits: 0 }
  const { unusable } = learned
  if (unusable.cause) return
  unusable.records++
  if (isMisfit(rejection)) unusable.misfits++
  if (unusable.misfits >= MOST_MISFITS || unusable.records >= MOST_BAD_RECORDS)
    unusable.cause = `${place}: ${rejection.cause}`
}

/** For a block from Kafka whose deltas start at `from`. A removal by id shows nothing, since a bad row leaves one too. */
export function noteUsable(learned: Learned, { ops, src, count }: DeltaBlock, from: number): void {
  for (let row = from; row < count && !learned.hasUsedKafka; row++) {
    if (ops[row] !== REMOVE_EDGE || !Number.isNaN(src[row])) endTrial(learned)
  }
}

/**
 * By default it stops only a job that would end with nothing. One that runs on gets a warning, since its topic may be
 * shared with records of another sort, and its edges come later.
 */
export function checkSetUp(learned: Learned, settings: Settings & { endsWhenIdle?: boolean }, logger: Logger): void {
  const cause = learned.unusable?.cause
  if (!cause) return
  const problem = `No record from Kafka could be used so far, as at ${printable(cause, 1000)}`
  if (settings.onBadSetup === 'fail' || settings.endsWhenIdle) {
    const advice = `To pass over such records, set ${optionName('onBadSetup', 'skip')}`
    throw new SourceError('NO_USABLE_RECORD', `${problem}. This batch will be read again at the next start. ${advice}`)
  }
  const advice = `If the options are wrong, mend them and give ${optionName('reset', true)}, or these records stay unread`
  logger.warn(`${problem}. ${advice}; ${optionName('onBadSetup', 'fail')} stops a job before it uses them up`)
  endTrial(learned)
}

function endTrial(learned: Learned): void {
  learned.hasUsedKafka = true
  delete learned.unusable
}
