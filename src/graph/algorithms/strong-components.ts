import { add, type RDD } from '../../core/index.js'
import type { Graph } from '../graph.js'
import { type ColumnArray, gather } from '../impl/blocks/column.js'
import type { EdgeBlock } from '../impl/blocks/edge-block.js'
import type { VertexBlock } from '../impl/blocks/vertex-block.js'
import { zipBlocks } from '../impl/run/block-rdds.js'
import { inRounds, type Rounds } from '../impl/run/rounds.js'
import { sendToMasters } from '../impl/run/topology.js'
import type { EdgeContext, IterationOptions, LimitOptions, VertexId } from '../types.js'
import { VertexRDD } from '../vertex-rdd.js'
import { spreadLabels, takeSmallest } from './connected-components.js'

type AnyGraph = Graph<unknown, unknown>

/** Once no more edges than this are left, one task finishes them, which is far quicker than more rounds. */
const EDGES_FOR_ONE_TASK = 4_000_000

/**
 * Trimming and colouring, as in GraphX. A round drops the vertices that no cycle can hold, spreads the smallest id along
 * the edges, and then goes back from each vertex that kept its own: those it reaches with that id are its component.
 */
export function stronglyConnectedComponents(graph: AnyGraph, limited: LimitOptions) {
  const { maxIterations = Infinity, ...options } = limited
  return inRounds(graph.context, options, async (rounds): Promise<RDD<VertexBlock<VertexId>>> => {
    let labels = graph.vertices.mapValues((_, id) => id)
    const withFound = (found: VertexRDD<VertexId>) => labels.leftJoin(found, (_, own, label) => label ?? own)
    let rest = graph
    const job = { signal: options.signal, onProgress: options.onProgress, taskAttempts: options.taskAttempts }
    let edges = await rest.numEdges(job)
    for (let round = 0; edges > 0 && round < maxIterations; round++) {
      if (maxIterations === Infinity && (edges <= EDGES_FOR_ONE_TASK || rest.edges.getNumPartitions() === 1)) {
        return withFound(labelInOneTask(rest, rounds)).blocks
      }
      const stored = [rest]
      const marked = await markComponents(await trim(rest, stored, options), stored, options)
      labels = withFound(marked.vertices.filter(([, { isDone }]) => isDone).mapValues(({ label }) => label))
      rest = marked.subgraph({ vpred: (_, { isDone }) => !isDone }).checkpoint()
      rounds.closeWith(rest)
      await rounds.next(labels.blocks.checkpoint(), Boolean)
      await rest.numVertices(job)
      edges = await rest.numEdges(job)
      for (const done of stored) done.unpersist()
    }
    return labels.blocks
  })
}

/** Drops the vertices that no cycle leads to, and then those that lead to no cycle. */
async function trim(graph: AnyGraph, stored: AnyGraph[], options: IterationOptions): Promise<AnyGraph> {
  let rest = graph
  for (const activeDirection of ['out', 'in'] as const) {
    const isForward = activeDirection === 'out'
    const leave = (edge: EdgeContext<number, unknown, number>) => {
      if (isForward && edge.srcAttr === 0) edge.sendToDst(1)
      if (!isForward && edge.dstAttr === 0) edge.sendToSrc(1)
    }
    const peeled = await rest
      .outerJoinVertices(isForward ? rest.inDegrees : rest.outDegrees, (_id, _, degree = 0) => degree)
      .pregel(0, (_, degree, gone) => degree - gone, leave, add, { ...options, activeDirection })
    rest = peeled.subgraph({ vpred: (_, degree) => degree > 0 })
    stored.push(peeled, rest)
  }
  return rest
}

async function markComponents(graph: AnyGraph, stored: AnyGraph[], options: IterationOptions) {
  const spread = await spreadLabels(graph, 'out', options)
  const marked = await spread
    .mapVertices((id, label) => ({ label, isDone: id === label }))
    .pregel<boolean>(
      false,
      (_, own, isReached) => (isReached ? { label: own.label, isDone: true } : own),
      ({ src, srcAttr, dstAttr }) =>
        dstAttr.isDone && !srcAttr.isDone && srcAttr.label === dstAttr.label ? [[src, true]] : [],
      () => true,
      { ...options, activeDirection: 'in' },
    )
  stored.push(spread, marked)
  return marked
}

function labelInOneTask(graph: AnyGraph, rounds: Rounds): VertexRDD<VertexId> {
  const whole = graph.partitionBy('1d', { numPartitions: 1 })
  rounds.closeWith(whole)
  const { topology } = whole.parts
  const offers = sendToMasters(topology, zipBlocks('strong components', { edges: topology.edges }, labelByDepthFirst))
  return new VertexRDD(zipBlocks('strong components', { index: topology.index, offers }, takeSmallest))
}

/** Tarjan's algorithm, with stacks of its own so that a long path cannot overflow the thread's. */
export function labelByDepthFirst({ edges: { ids, offsets, dst } }: { edges: EdgeBlock }): ColumnArray<VertexId> {
  const size = ids.length
  // A vertex is unseen while its `entered` is 0, and is on `open` from then until it has a label.
  const [entered, lowest, path, open] = Array.from({ length: 4 }, () => new Int32Array(size))
  const labels = new Int32Array(size).fill(-1)
  const next = offsets.slice()
  let [time, depth, opened] = [0, 0, 0]
  const enter = (row: number) => {
    entered[row] = lowest[row] = ++time
    path[depth++] = open[opened++] = row
  }
  for (let start = 0; start < size; start++) {
    if (entered[start] === 0) enter(start)
    while (depth > 0) {
      const row = path[depth - 1]
      if (next[row] < offsets[row + 1]) {
        const to = dst[next[row]++]
        if (entered[to] === 0) enter(to)
        else if (labels[to] < 0) lowest[row] = Math.min(lowest[row], entered[to])
        continue
      }
      if (--depth > 0) lowest[path[depth - 1]] = Math.min(lowest[path[depth - 1]], lowest[row])
      if (lowest[row] < entered[row]) continue
      const members = open.subarray(open.lastIndexOf(row, opened - 1), opened)
      const label = members.reduce((a, b) => Math.min(a, b))
      for (const member of members) labels[member] = label
      opened -= members.length
    }
  }
  return gather(ids, labels)
}
