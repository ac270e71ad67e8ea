import { SourceError } from '../core/errors.js'
import { printable } from '../core/text.js'
import { optionName } from '../core/util/index.js'
import { type DeltaBlock, REMOVE_EDGE } from '../graph/live/deltas.js'
import type { Learned } from './learned.js'
import { isMisfit, type Rejection } from './rejection.js'

/** So many records, with no good one among them, are no strays: if they do not fit the options, and whatever their fault. */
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
    if (ops[row] === REMOVE_EDGE && Number.isNaN(src[row])) continue
    learned.hasUsedKafka = true
    delete learned.unusable
  }
}

export function checkSetUp({ unusable }: Learned): void {
  if (!unusable?.cause) return
  const problem = `No record from Kafka could be used so far, as at ${printable(unusable.cause, 1000)}`
  const advice = `This batch will be read again at the next start. To pass over such records, set ${optionName('onBadSetup', 'skip')}`
  throw new SourceError('NO_USABLE_RECORD', `${problem}. ${advice}`)
}
