import type { Input, RDD } from '../../core/index.js'
import type { Graph } from '../graph.js'
import { compareIds, smallerId } from '../ids.js'
import { type ColumnArray, gather, put, rowNumbers, tabulate } from '../impl/blocks/column.js'
import type { EdgeBlock } from '../impl/blocks/edge-block.js'
import { matchIds, rowsByMaster, uniteIds } from '../impl/blocks/id-column.js'
import { type Delivery, packAll, unpackAll } from '../impl/blocks/links.js'
import type { VertexBlock } from '../impl/blocks/vertex-block.js'
import { EdgeListBuilder } from '../impl/build/edge-list-builder.js'
import { exchange, zipBlocks } from '../impl/run/block-rdds.js'
import { joinLists } from '../impl/run/placement.js'
import { inRounds, type Rounds } from '../impl/run/rounds.js'
import { route, sendToMasters, type Topology, type VertexIndex } from '../impl/run/topology.js'
import type { EdgeContext, LimitOptions, VertexId } from '../types.js'

type Labels = VertexBlock<VertexId>
type Offers = { index: VertexIndex; offers: Delivery<ColumnArray<VertexId>> }

/** How many partitions of one level make one of the next. */
const FAN_IN = 8

export async function connectedComponents<E>(graph: Graph<unknown, E>, options: LimitOptions): Promise<RDD<Labels>> {
  if ((options.maxIterations ?? Infinity) === Infinity) {
    return inRounds(graph.context, options, (rounds) => contract(graph.parts.topology, rounds))
  }
  // A limit counts supersteps, in each of which a label crosses one edge.
  return (await spreadLabels(graph, 'either', options)).parts.vertices
}

/** Gives each vertex the smallest id that can reach it. */
export function spreadLabels<E>(graph: Graph<unknown, E>, activeDirection: 'out' | 'either', options: LimitOptions) {
  const offer = (edge: EdgeContext<VertexId, E, VertexId>) => {
    const order = compareIds(edge.srcAttr, edge.dstAttr)
    if (order < 0) edge.sendToDst(edge.srcAttr)
    if (order > 0 && activeDirection === 'either') edge.sendToSrc(edge.dstAttr)
  }
  // No id is greater than all others, so there is no neutral label: the first message is empty.
  const none = undefined as never
  return graph.mapVertices((id) => id).pregel<VertexId>(none, adopt, offer, smallerId, { ...options, activeDirection })
}

export function adopt(_: VertexId, own: VertexId, offered: VertexId | undefined): VertexId {
  return offered ?? own
}

/**
 * Graph contraction. Each edge partition runs union-find. Where a vertex's mirrors then disagree, their labels are tied,
 * and the ties are a smaller graph, in fewer partitions, that is solved the same way. So the number of shuffles
 * depends on the number of partitions, and not on the length of any path.
 */
function contract(topology: Topology, rounds: Rounds): RDD<Labels> {
  const { edges, index } = topology
  const offers = sendToMasters(topology, zipBlocks('local components', { edges }, labelLocally))
  const labels = zipBlocks('components', { index, offers }, takeSmallest)
  if (edges.getNumPartitions() === 1) return labels

  const masters = index.getNumPartitions()
  const fewer = Math.ceil(edges.getNumPartitions() / FAN_IN)
  const lists = exchange(zipBlocks('ties', { index, offers, labels: rounds.hold(labels) }, listTies, fewer), fewer)
  const ties = route(zipBlocks('ties', { lists }, joinLists<number>, masters), masters)
  for (const blocks of [ties.edges, ties.index]) rounds.closeWith(blocks)
  return relabel(labels, contract(ties, rounds), rounds)
}

/** Union-find in which a root is the smallest row of its set, so a parent always comes before its child. */
export function labelLocally({ edges: { ids, offsets, dst } }: { edges: EdgeBlock }): ColumnArray<VertexId> {
  const parents = rowNumbers(ids.length)
  for (let row = 0; row < ids.length; row++) unite(parents, row, dst, offsets[row], offsets[row + 1])
  for (let row = 0; row < ids.length; row++) parents[row] = parents[parents[row]]
  return gather(ids, parents)
}

function unite(parents: Int32Array, row: number, dst: Int32Array, start: number, end: number): void {
  let root = rootOf(parents, row)
  for (let edge = start; edge < end; edge++) {
    if (parents[dst[edge]] === root) continue
    const other = rootOf(parents, dst[edge])
    parents[Math.max(root, other)] = Math.min(root, other)
    root = Math.min(root, other)
  }
}

function rootOf(parents: Int32Array, row: number): number {
  let at = row
  for (; parents[at] !== at; at = parents[at]) parents[at] = parents[parents[at]]
  return at
}

/** For each vertex, the smallest of its own id and the labels that its copies have. */
export function takeSmallest({ index: { ids, present, links }, offers }: Offers): Labels {
  let values = gather(ids, rowNumbers(ids.length))
  for (const [from, offered] of offers) {
    const link = links[from]
    for (let i = 0; i < link.length; i++) values = put(values, link[i], smallerId(values[link[i]], offered[i]))
  }
  return { ids, present, values }
}

export function listTies({ index, offers, labels }: Offers & { labels: Labels }, partitions: number, input: Input) {
  const ties = new EdgeListBuilder<number>()
  for (const [from, offered] of offers) {
    const link = index.links[from]
    for (let i = 0; i < link.length; i++) {
      if (offered[i] !== labels.values[link[i]]) ties.add(labels.values[link[i]], offered[i], 0)
    }
  }
  return Array.from({ length: partitions }, (_, to) =>
    to === input.partition % partitions ? ties.finish() : undefined,
  )
}

/** A partition's labels, each once, with where each is looked up and which of them each vertex has. */
interface Questions {
  ids: ColumnArray<VertexId>
  links: Int32Array[]
  ofVertex: Int32Array
}

/** Replaces each label by its own label in `table`, if it has one. */
function relabel(labels: RDD<Labels>, table: RDD<Labels>, rounds: Rounds): RDD<Labels> {
  const masters = labels.getNumPartitions()
  const questions = rounds.hold(zipBlocks('labels', { labels }, listLabels, masters))
  const asked = exchange(zipBlocks('ask', { questions }, ask), masters)
  const answers = exchange(zipBlocks('answer', { table, asked }, answer), masters)
  return zipBlocks('components', { labels, questions, answers }, applyAnswers)
}

export function listLabels({ labels }: { labels: Labels }, masters: number): Questions {
  const { ids, rows } = uniteIds([labels.values])
  return { ids, links: rowsByMaster(ids, masters), ofVertex: rows[0] }
}

export function ask({ questions }: { questions: Questions }): ColumnArray<VertexId>[] {
  return packAll(questions.links, questions.ids)
}

export function answer({
  table,
  asked,
}: {
  table: Labels
  asked: Delivery<ColumnArray<VertexId>>
}): ColumnArray<VertexId>[] {
  return asked.map(([, ids]) => {
    const rows = matchIds(ids, table.ids)
    return tabulate(ids.length, (i) => (rows[i] < 0 ? ids[i] : table.values[rows[i]]))
  })
}

export function applyAnswers(blocks: {
  labels: Labels
  questions: Questions
  answers: Delivery<ColumnArray<VertexId>>
}): Labels {
  const { ids, links, ofVertex } = blocks.questions
  return { ...blocks.labels, values: gather(unpackAll(links, blocks.answers, ids.length), ofVertex) }
}
