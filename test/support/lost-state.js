import { operation } from '#dist/core/plan/kernel.js'
import { PlanNode, takeId } from '#dist/core/plan/node.js'

function exitOnce({ task }) {
  if (task.attempt === 1) process.exit(1)
  return []
}

/** Ends the worker that holds this partition of every state. */
export async function killWorkerOf(context, partition) {
  const node = new PlanNode({
    name: 'kill',
    numPartitions: partition + 1,
    pinned: takeId(),
    compute: operation(exitOnce, undefined),
  })
  await context.wrap(node).run(() => {}, undefined, {}, [partition])
}
