import type { Link } from '../bind/plan.js'
import type { Row } from '../values/values.js'
import type { Next } from './matcher.js'
import { numberAt, type Walker } from './walker.js'

/**
 * The shortest chain between two known vertices that passes `test`, or all that are as short. A search from both ends
 * finds the least length. Only if no chain of that length passes are longer ones tried, a length at a time.
 */
export function shortestChains(walker: Walker, link: Link, test: Next, next: Next): Next {
  const { min, max } = link.hops as { min: number; max: number }
  return (row: Row) => {
    const [start, goal] = [numberAt(row, link.left), numberAt(row, link.right)]
    if (start === goal && min > 0) return false
    const [ahead, back] = [walker.distancesFrom(row, start, true, true), walker.distancesFrom(row, goal, false, true)]
    for (let haveMet = start === goal; !haveMet; ) {
      const [near, far] = ahead.costAfterStep <= back.costAfterStep ? [ahead, back] : [back, ahead]
      near.step()
      if (near.isComplete || ahead.depth + back.depth > max) return false
      haveMet = near.frontier.some((vertex) => far.has(vertex))
    }
    const least = ahead.depth + back.depth
    let isFound = false
    let stops = false
    const take = (row: Row) => {
      if (!test(row)) return false
      isFound = true
      stops = next(row)
      return stops || link.shortest === 'one'
    }
    for (let length = least, mayBeLonger = true; length <= max && mayBeLonger && !isFound; length++) {
      const growth = { ...walker.growth(row, true, goal, take), min: length, max: length }
      if (length === least) growth.bounds = ahead.shortestPathsTo(back)
      walker.grow(row, start, growth)
      mayBeLonger = length === least || growth.wasCut
    }
    return stops
  }
}
