import type { Runtime } from '../expressions/signature.js'
import type { Next } from '../match/matcher.js'
import { type Group, Groups } from '../run/groups.js'
import { compileSteps } from '../run/steps.js'
import type { Row } from '../values/values.js'
import type { IncrementalForm } from './incremental-form.js'

/** Takes a row with a sign, and returns how to take an added one back. */
export type Intake = (row: Row, sign: number) => () => void

interface Level {
  groups: Groups
  changed: Set<Group>
  /** For each group: how to take back the rows that it gave to the next level. */
  given: Map<Group, (() => void)[]>
}

/**
 * Takes matches that come and go through the steps after the pattern. Each grouping keeps running totals, and passes on
 * only the groups that have changed, when `settle` is called: first it takes back their old rows, then it gives the new.
 */
export class GroupCascade {
  readonly #row: Row
  readonly #levels: Level[]
  readonly #segments: Next[]
  #sign = 1
  #undoings: (() => void)[] | undefined

  constructor({ segments, groupings }: IncrementalForm, runtime: Runtime, row: Row, last: Intake) {
    this.#row = row
    this.#levels = groupings.map((step) => ({
      groups: new Groups(step, runtime, { isRetractable: true, sortsLists: true }),
      changed: new Set(),
      given: new Map(),
    }))
    for (const { groups, changed } of this.#levels) {
      groups.clear()
      for (const group of groups.all.values()) changed.add(group)
    }
    const intakes = [...this.#levels.map(intakeOf), last]
    this.#segments = segments.map((steps, at) =>
      compileSteps(steps, runtime, (row) => {
        const undo = intakes[at](row, this.#sign)
        this.#undoings?.push(undo)
        return false
      }),
    )
  }

  /** For the match that is in the row. */
  take(sign: number): void {
    this.#sign = sign
    this.#segments[0](this.#row)
  }

  /** `beforeGroup` is called for each group that is worked out. */
  settle(beforeGroup: () => void): void {
    this.#sign = 1
    for (const [at, { groups, changed, given }] of this.#levels.entries()) {
      if (changed.size === 0) continue
      for (const group of changed) for (const undo of given.get(group) ?? []) undo()
      for (const group of changed) {
        given.delete(group)
        if (group.size === 0 && !groups.isGlobal) {
          groups.delete(group)
          continue
        }
        beforeGroup()
        this.#undoings = []
        groups.fill(this.#row, group)
        this.#segments[at + 1](this.#row)
        if (this.#undoings.length > 0) given.set(group, this.#undoings)
      }
      changed.clear()
    }
    this.#undoings = undefined
  }
}

function intakeOf({ groups, changed }: Level): Intake {
  return (row, sign) => {
    const contribution = groups.contributionOf(row)
    changed.add(groups.add(contribution, sign))
    return () => changed.add(groups.add(contribution, -1))
  }
}
