import type { Bound, Plan, Step, StepOf } from '../bind/plan.js'
import { syntaxError } from '../errors.js'
import { compile, compileTest } from '../expressions/compile.js'
import type { Runtime } from '../expressions/signature.js'
import { compileMatch, type Next } from '../match/matcher.js'
import { order } from '../values/compare.js'
import { type Key, keyOfAll } from '../values/keys.js'
import { isInteger, type Row, type Value } from '../values/values.js'
import { Groups } from './groups.js'

/** Compiles the steps before one, given what takes their rows. */
type Input = (next: Next) => Next

/** Runs a query from a row that holds the variables of any outer query. `emit` returns true if no more are wanted. */
export function compilePlan(
  plan: Plan,
  runtime: Runtime,
  emit: (values: Value[], row: Row, branch: number) => boolean,
): Next {
  const seen = new Set<Key>()
  const isNew = (values: Value[]) => {
    const bytes = runtime.budget.sizeOf(values)
    const key = keyOfAll(values)
    if (seen.has(key)) return false
    runtime.budget.hold(2 * bytes)
    seen.add(key)
    return true
  }
  const branches = plan.branches.map(({ steps, results }, branch) =>
    compileSteps(steps, runtime, (row) => {
      const values = results.map((slot) => row[slot])
      return (!plan.distinct || isNew(values)) && emit(values, row, branch)
    }),
  )
  if (!plan.distinct && branches.length === 1) return branches[0]
  return (row) => {
    seen.clear()
    return branches.some((branch) => branch(row))
  }
}

/** Rows are pushed through the steps one at a time, in one array that each step writes its own slots of. */
export function compileSteps(steps: Step[], runtime: Runtime, next: Next, wanted?: (row: Row) => number): Next {
  const step = steps.at(-1)
  if (!step) return next
  const before = steps.slice(0, -1)
  const input: Input = (next) => compileSteps(before, runtime, next)
  switch (step.type) {
    case 'match':
      return input(step.optional ? optionalMatch(step, runtime, next) : compileMatch(step.pattern, runtime, next))
    case 'unwind':
      return input(unwind(step, runtime, next))
    case 'let':
      return input(assign(step, runtime, next))
    case 'filter': {
      const passes = compileTest([step.condition], runtime)
      return input((row) => passes(row) && next(row))
    }
    case 'group':
      return group(step, input, runtime, runtime.sortsLists && !before.some(({ type }) => type === 'sort'), next)
    case 'sort':
      return sort(step, input, runtime, next, wanted)
    case 'slice':
      return slice(step, before, runtime, next)
  }
}

function optionalMatch({ pattern }: StepOf<'match'>, runtime: Runtime, next: Next): Next {
  let isFound = false
  const match = compileMatch(pattern, runtime, (row) => {
    isFound = true
    return next(row)
  })
  return (row) => {
    isFound = false
    const stops = match(row)
    if (isFound) return stops
    for (const slot of pattern.fills) row[slot] = null
    return next(row)
  }
}

function unwind({ slot, value }: StepOf<'unwind'>, runtime: Runtime, next: Next): Next {
  const listOf = compile(value, runtime)
  return (row) => {
    const list = listOf(row) ?? []
    for (row[slot] of Array.isArray(list) ? list : [list]) {
      runtime.budget.spend(1)
      if (next(row)) return true
    }
    return false
  }
}

function assign({ assignments }: StepOf<'let'>, runtime: Runtime, next: Next): Next {
  const compiled = assignments.map(({ slot, value }) => ({ slot, evaluate: compile(value, runtime) }))
  return (row) => {
    for (const { slot, evaluate } of compiled) row[slot] = evaluate(row)
    return next(row)
  }
}

function group(step: StepOf<'group'>, input: Input, runtime: Runtime, sortsLists: boolean, next: Next): Next {
  const groups = new Groups(step, runtime, { isRetractable: false, sortsLists })
  // DISTINCT has no totals to wait for, so a LIMIT after it can end the search early.
  const isStreaming = step.aggregates.length === 0
  const read = input((row) => {
    const group = groups.add(groups.contributionOf(row), 1)
    if (!isStreaming || group.size > 1) return false
    groups.fill(row, group)
    return next(row)
  })
  return (row) => {
    groups.clear()
    const stops = read(row)
    if (isStreaming) return stops
    for (const group of groups.all.values()) {
      runtime.budget.spend(1)
      groups.fill(row, group)
      if (next(row)) return true
    }
    return false
  }
}

/** With a LIMIT it holds little more than the `wanted` rows that can still be among the first. */
function sort(
  { keys }: StepOf<'sort'>,
  input: Input,
  runtime: Runtime,
  next: Next,
  wanted?: (row: Row) => number,
): Next {
  const { budget } = runtime
  const evaluators = keys.map(({ value }) => compile(value, runtime))
  let held: { keys: Value[]; row: Row; bytes: number }[] = []
  let most = 0
  let worst: Value[] | undefined
  const compare = (a: Value[], b: Value[]) => {
    budget.spend(1)
    for (let at = 0; at < keys.length; at++) {
      const sign = order(a[at], b[at])
      if (sign !== 0) return keys[at].descending ? -sign : sign
    }
    return 0
  }
  const prune = () => {
    held.sort((a, b) => compare(a.keys, b.keys))
    for (const { bytes } of held.splice(most)) budget.held -= bytes
    worst = held.at(-1)?.keys
  }
  const read = input((row) => {
    const keys = evaluators.map((evaluate) => budget.checked(evaluate(row)))
    if (worst && compare(keys, worst) >= 0) return false
    // A list that many rows in a run share, as after UNWIND, is counted for the first.
    const previous = held.at(-1)?.row
    let bytes = 64 + budget.sizeOf(keys)
    for (const [slot, value] of row.entries())
      bytes += typeof value === 'object' && value === previous?.[slot] ? 8 : budget.sizeOf(value)
    budget.hold(bytes)
    if (held.push({ keys, row: row.slice(), bytes }) > 2 * most + 100) prune()
    return false
  })
  return (row) => {
    held = []
    worst = undefined
    most = wanted?.(row) ?? Number.POSITIVE_INFINITY
    read(row)
    prune()
    return held.some((sorted) => next(sorted.row))
  }
}

function slice({ skip, limit }: StepOf<'slice'>, before: Step[], runtime: Runtime, next: Next): Next {
  const [skipOf, limitOf] = [compileCount(skip, 0, runtime), compileCount(limit, Number.POSITIVE_INFINITY, runtime)]
  let [first, end, seen, stops] = [0, 0, 0, false]
  const take: Next = (row) => {
    stops = seen++ >= first && next(row)
    return stops || seen >= end
  }
  const read = compileSteps(before, runtime, take, () => end)
  return (row) => {
    first = skipOf(row)
    end = first + limitOf(row)
    seen = 0
    stops = false
    return end > first && read(row) && stops
  }
}

function compileCount(count: Bound | undefined, otherwise: number, runtime: Runtime): (row: Row) => number {
  if (!count) return () => otherwise
  const evaluate = compile(count, runtime)
  return (row) => {
    const value = evaluate(row)
    if (isInteger(value) && value >= 0) return Number(value)
    throw syntaxError('SKIP and LIMIT take a whole number from 0 up', count.at)
  }
}
