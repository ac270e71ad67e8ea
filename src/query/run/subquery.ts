import type { BoundOf } from '../bind/plan.js'
import type { Evaluator } from '../expressions/compile.js'
import type { Runtime } from '../expressions/signature.js'
import { order } from '../values/compare.js'
import type { Value } from '../values/values.js'
import { compilePlan } from './steps.js'

/** EXISTS, COUNT or COLLECT, asked anew for each row of the outer query. */
export function compileSubquery({ form, query }: BoundOf<'subquery'>, runtime: Runtime): Evaluator {
  const { budget } = runtime
  let count = 0
  let items: Value[] = []
  const run = compilePlan(query, runtime, ([value]) => {
    count++
    if (form !== 'collect') return form !== 'count'
    budget.hold(budget.sizeOf(value, 1))
    items.push(value)
    return false
  })
  const sortsItems = runtime.sortsLists && !query.branches[0].steps.some(({ type }) => type === 'sort')
  return (row) => {
    const { held } = budget
    count = 0
    if (form === 'collect') items = []
    run(row)
    budget.held = held
    return form === 'collect' ? (sortsItems ? items.sort(order) : items) : form === 'count' ? count : count > 0
  }
}
