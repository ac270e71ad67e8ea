import type { PlanNode } from './node.js'

/** A node's lineage as a tree of text. Without recursion, since a lineage may be very deep. */
export function debugString(last: PlanNode): string {
  const lines: string[] = []
  const shown = new Set<PlanNode>()
  const pending: [node: PlanNode, indent: string, mark: string][] = [[last, '', '']]
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [node, indent, mark] = next
    const notes = [node.storage, node.isCheckpointed && 'checkpointed', shown.has(node) && 'as above'].filter(Boolean)
    lines.push([`${indent}${mark}(${node.numPartitions}) ${node.name} [${node.id}]`, ...notes].join(' '))
    if (shown.has(node)) continue
    shown.add(node)
    const below = indent + ' '.repeat(mark.length + (node.parents.length > 1 ? 2 : 0))
    for (const parent of node.parents.toReversed()) pending.push([parent, below, node.definition.shuffle ? '+- ' : ''])
  }
  return lines.join('\n')
}
