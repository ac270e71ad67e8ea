import { messageOf } from '../../core/errors.js'
import { BadRecordError, badRecordAt } from '../bad-record.js'
import { type Block, recordAt } from '../sources/block.js'
import type { BadRecord } from '../summary.js'

/** A user's function of one record. */
export interface Step {
  kind: 'map' | 'flatMap' | 'filter'
  fn: (record: never) => unknown
}

export interface StepResults {
  values: unknown[]
  /** For each value, the index of the record it came from. */
  origins: number[]
  rejected: BadRecord[]
}

/** Takes each record through all steps. A record on which one throws is bad, and none of its results are kept. */
export function runSteps(block: Block, steps: Step[], skipBadRecords: boolean): StepResults {
  const results: StepResults = { values: [], origins: [], rejected: [] }
  for (let index = 0; index < block.count; index++) {
    const kept = results.values.length
    try {
      runFrom(0, steps, recordAt(block, index), index, results)
    } catch (error) {
      const bad = badRecordAt(block, index, messageOf(error))
      if (!skipBadRecords) throw new BadRecordError(bad, { cause: error })
      results.values.length = results.origins.length = kept
      results.rejected.push(bad)
    }
  }
  return results
}

function runFrom(first: number, steps: Step[], record: unknown, origin: number, results: StepResults): void {
  let value = record
  for (let at = first; at < steps.length; at++) {
    const { kind, fn } = steps[at]
    const result = fn(value as never)
    if (kind === 'map') value = result
    else if (kind === 'flatMap') {
      for (const item of result as Iterable<unknown>) runFrom(at + 1, steps, item, origin, results)
      return
    } else if (!result) return
  }
  results.values.push(value)
  results.origins.push(origin)
}
