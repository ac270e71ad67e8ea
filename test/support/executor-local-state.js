import { operation } from '#dist/core/plan/kernel.js'
import { PlanNode } from '#dist/core/plan/node.js'

/** Each partition's count of the tasks that have met its state. */
export function visits(sc, group, { mustExist = false, parent = sc.range(0, 5, { numSlices: 5 }) } = {}) {
  const visit = ({ partition, task }, { group, mustExist }) => {
    const { localState } = task.environment
    if (mustExist) localState.require(group, partition)
    const state = localState.get(group, partition) ?? localState.set(group, partition, { visits: 0 })
    return [[++state.visits]]
  }
  const compute = operation(visit, { group, mustExist })
  return sc.wrap(new PlanNode({ name: 'visits', parents: [parent.node], pinned: group, compute }))
}
