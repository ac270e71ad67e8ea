import { kindOf } from '../core/text.js'
import { badArgument } from '../core/util/index.js'
import { Graph } from './graph.js'
import { compareIds } from './ids.js'
import { Numbering } from './impl/blocks/id-column.js'
import { BatchView } from './live/output/batch-view.js'
import { liveColumns } from './live/output/graph-columns.js'
import type { GraphView, LiveEdge } from './live/types.js'
import type { VertexId } from './types.js'

/** A copy of a graph with its results, by vertex and by edge. A column that nothing has a value for may be absent. */
export interface GraphColumns {
  ids: string[]
  ranks?: Float64Array
  /** The id and the label of each vertex's component. */
  components?: Float64Array
  labels?: string[]
  /** A live graph's further results, by name. */
  values: Map<string, unknown[]>
  /** These two are absent in a graph that has had no such kinds. */
  vertexKinds?: (string[] | undefined)[]
  edgeKinds?: (string | undefined)[]
  vertexProps?(vertex: number): unknown
  /** Rows of `ids`. An undirected edge is here once, from its smaller id. */
  src: Int32Array
  dst: Int32Array
  /** NaN where an edge has none. */
  weights?: Float64Array
  times?: Float64Array
  edgeId?(edge: number): string | undefined
  edgeProps?(edge: number): unknown
}

type EdgeColumns = Pick<GraphColumns, 'src' | 'dst' | 'weights' | 'times' | 'edgeId' | 'edgeProps'>

/** How many questions are put to a view at a time, since its graph may be elsewhere. */
const QUESTIONS = 1000

/** A view on this machine is copied from its arrays; any other is read through the calls that all views have. */
export async function graphColumns<V, E>(graph: Graph<V, E> | GraphView): Promise<GraphColumns> {
  if (graph instanceof Graph) return ofGraph(graph)
  if (graph instanceof BatchView) return liveColumns(graph.parts)
  if (typeof graph?.keeps === 'object') return ofView(graph)
  const message = `registerGraph needs a Graph, or the view that foreachBatch and read give, not ${kindOf(graph)}`
  throw badArgument(message)
}

async function ofView(view: GraphView): Promise<GraphColumns> {
  const { keeps, summary } = view
  const numbering = new Numbering<string>()
  const [ranks, components] = [new Float64Array(summary.vertices), new Float64Array(summary.vertices)]
  const labels: string[] = []
  const values = new Map(keeps.values.map((name) => [name, [] as unknown[]]))
  for await (const vertex of view.vertices()) {
    const row = numbering.numberOf(vertex.id)
    ;[ranks[row], components[row], labels[row]] = [vertex.rank, vertex.component, vertex.label]
    for (const [name, all] of values) all.push(vertex.values?.[name])
  }
  const { ids } = numbering
  const props: unknown[] = []
  for (let start = 0; start < ids.length; start += QUESTIONS) {
    const answers = await Promise.all(ids.slice(start, start + QUESTIONS).map((id) => view.propertiesOf(id)))
    props.push(...answers.map(unlessEmpty))
  }
  return {
    ids,
    values,
    vertexProps: (row) => props[row],
    ...(keeps.ranks && { ranks }),
    ...(keeps.components && { components, labels }),
    ...(await edgeColumns(view.edges(), summary.edges, numbering)),
  }
}

/** Components are numbered from 1 in the order of their labels. */
async function ofGraph<V, E>(graph: Graph<V, E>): Promise<GraphColumns> {
  const resultOf = async <T>(result: Graph<T, E>) => {
    const pairs = await result.vertices.collect()
    result.unpersist()
    return pairs
  }
  const numbering = new Numbering<string>()
  const props: unknown[] = []
  for await (const [id, attr] of graph.vertices.toLocalIterator())
    props[numbering.numberOf(String(id))] = unlessEmpty(attr)
  const [ranks, components] = [new Float64Array(props.length), new Float64Array(props.length)]
  for (const [id, rank] of await resultOf(await graph.pageRank())) ranks[numbering.numberOf(String(id))] = rank
  const labels = new Array<string>(props.length)
  const labelled = await resultOf(await graph.connectedComponents())
  const order = new Numbering<VertexId>()
  for (const [id, label] of labelled.sort((a, b) => compareIds(a[1], b[1]))) {
    const row = numbering.numberOf(String(id))
    ;[components[row], labels[row]] = [order.numberOf(label) + 1, String(label)]
  }
  async function* edges(): AsyncIterable<LiveEdge> {
    for await (const { src, dst, attr } of graph.edges.toLocalIterator()) {
      yield { src: String(src), dst: String(dst), ...detailsIn(attr) }
    }
  }
  const columns = await edgeColumns(edges(), await graph.numEdges(), numbering)
  return {
    ids: numbering.ids,
    ranks,
    components,
    labels,
    values: new Map(),
    vertexProps: (row) => props[row],
    ...columns,
  }
}

/** A number is a weight. Of an object, `weight`, `time` and `id` are those, and `props` or else the rest its properties. */
function detailsIn(attr: unknown): Partial<LiveEdge> {
  if (typeof attr === 'number') return { weight: attr }
  if (kindOf(attr) !== 'Object') return { props: attr as LiveEdge['props'] }
  const { weight, time, id, ...rest } = attr as Record<string, unknown>
  const details = {
    weight: typeof weight === 'number' ? weight : undefined,
    time: typeof time === 'number' || time instanceof Date ? Number(time) : undefined,
    id: id === undefined || id === null ? undefined : String(id),
  }
  if (weight !== undefined && details.weight === undefined) rest.weight = weight
  if (time !== undefined && details.time === undefined) rest.time = time
  return {
    ...details,
    props: unlessEmpty(String(Object.keys(rest)) === 'props' ? rest.props : rest) as LiveEdge['props'],
  }
}

function unlessEmpty(value: unknown): unknown {
  return kindOf(value) === 'Object' && Object.keys(value as object).length === 0 ? undefined : value
}

async function edgeColumns(
  edges: AsyncIterable<LiveEdge>,
  count: number,
  vertices: Numbering<string>,
): Promise<EdgeColumns> {
  const [src, dst] = [new Int32Array(count), new Int32Array(count)]
  const [weights, times] = [new Float64Array(count), new Float64Array(count)]
  const [ids, props]: [(string | undefined)[], unknown[]] = [[], []]
  let row = 0
  for await (const edge of edges) {
    src[row] = vertices.numberOf(edge.src)
    dst[row] = vertices.numberOf(edge.dst)
    weights[row] = edge.weight ?? Number.NaN
    times[row] = edge.time ?? Number.NaN
    if (edge.id !== undefined) ids[row] = edge.id
    if (edge.props !== undefined) props[row] = edge.props
    row++
  }
  return { src, dst, weights, times, edgeId: (edge) => ids[edge], edgeProps: (edge) => props[edge] }
}
