import { operation } from '#dist/core/plan/kernel.js'
import { PlanNode } from '#dist/core/plan/node.js'

/** Each partition's count of the tasks that have met its state. */
export function visits(sc, group, { mustExist = false, parent = sc.range(0, 5, { numSlices: 5 }) } = {}) {
  const visit = ({ partition, task }, { group, mustExist }) => {
    const { residents } = task.environment
    if (mustExist) residents.require(group, partition)
    const state = residents.get(group, partition) ?? residents.set(group, partition, { visits: 0 })
    return [[++state.visits]]
  }
  const compute = operation(visit, { group, mustExist })
  return sc.wrap(new PlanNode({ name: 'visits', parents: [parent.node], pinned: group, compute }))
}
