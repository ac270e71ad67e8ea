import type { Graph } from '../../../graph.js'
import type { VertexId } from '../../../types.js'
import { sizeRanges, viewClosed } from '../../output/batch-view.js'
import { checkLimit, checkOptions, limitIn, type NeighborOptions, type PathOptions } from '../../output/view-options.js'
import type { Settings } from '../../settings.js'
import type {
  Component,
  EdgeDetails,
  GraphChange,
  GraphSummary,
  GraphView,
  Hub,
  LiveEdge,
  Properties,
  RankedVertex,
  SizeRange,
} from '../../types.js'
import { byId, shardOfId } from '../placement.js'
import { notOnCluster } from '../refusals.js'
import type { ShardSet } from '../shard-set.js'
import { edgePage, pagesOf, vertexPage } from './pages.js'
import { shortestPath } from './path.js'
import type { Neighborhood, VertexInfo } from './queries.js'
import { Questions } from './questions.js'
import { graphOfShards } from './snapshot.js'

/** The graph after one batch, as the driver knows it. */
export interface ViewSource {
  shards: ShardSet
  settings: Settings
  summary: GraphSummary
  /** The names of the further results. */
  values: string[]
  /** What makes the unscaled ranks sum to the number of vertices. */
  scale: number
  /** How many components have a size whose highest bit is this. */
  magnitudes: Int32Array
  changes(): AsyncIterable<GraphChange[]>
  /** False once the next batch has begun. */
  isCurrent(): boolean
}

/** Checks a call's options, and refuses those that shards do not have. */
function checkShardedOptions(call: string, given: PathOptions | undefined) {
  const options = checkOptions(call, given)
  for (const name of ['kinds', 'vertexKinds', 'avoidHubs'] as const) {
    if (options[name]) throw notOnCluster(`${call}: ${name}`)
  }
  return options
}

/** A view whose answers come from the shards. Each costs a job, which calls that are made together share. */
export class ShardedView implements GraphView {
  readonly batch: number
  readonly summary: GraphSummary
  readonly keeps: GraphView['keeps']
  readonly kinds: GraphView['kinds'] = { vertices: [], edges: [] }
  readonly #source: ViewSource
  readonly #asked: Questions
  #closed = false

  constructor(source: ViewSource, batch: number) {
    this.#source = source
    this.#asked = new Questions(source.shards)
    this.batch = batch
    this.summary = source.summary
    this.keeps = { components: source.settings.components, ranks: source.settings.ranks, values: source.values }
  }

  close(): void {
    this.#closed = true
  }

  async query(): Promise<never> {
    throw notOnCluster('A graph query')
  }

  async vertex(id: VertexId): Promise<RankedVertex | undefined> {
    return (await this.#infoOf(id))?.vertex
  }

  async rankOf(id: VertexId): Promise<number | undefined> {
    const info = await this.#infoOf(id)
    return this.keeps.ranks ? info?.vertex.rank : undefined
  }

  async componentOf(id: VertexId): Promise<Component | undefined> {
    return (await this.#infoOf(id))?.component
  }

  async propertiesOf(id: VertexId): Promise<Properties | undefined> {
    return (await this.#infoOf(id))?.props
  }

  async topRanks(limit: number): Promise<RankedVertex[]> {
    if (!this.#keeps('ranks')) return []
    const tops = await this.#questions.ask('topRanksOf', {
      limit: checkLimit('topRanks', limit),
      scale: this.#source.scale,
    })
    return first(limit, tops, (a, b) => b.rank - a.rank || byId(a.id, b.id))
  }

  async members(component: number, options?: { limit?: number }): Promise<string[]> {
    if (!this.#keeps('components')) return []
    const limit = limitIn('members', options)
    return first(limit, await this.#questions.ask('membersOf', { id: component, limit }), byId)
  }

  async largestComponents(limit: number): Promise<Component[]> {
    if (!this.#keeps('components')) return []
    const largest = await this.#questions.ask('largestOf', checkLimit('largestComponents', limit))
    return first(limit, largest, (a, b) => b.size - a.size || byId(a.label, b.label))
  }

  async componentSizes(): Promise<SizeRange[]> {
    this.#checkOpen()
    return sizeRanges(this.#source.magnitudes, this.summary.largest)
  }

  async hubs(options?: { limit?: number }): Promise<Hub[]> {
    this.#checkOpen()
    limitIn('hubs', options)
    return []
  }

  async neighbors(id: VertexId, options: NeighborOptions = {}): Promise<string[]> {
    const { args, shards } = this.#surroundings('neighbors', id, options)
    const found = await this.#questions.ask('neighborsIn', args, shards)
    return first(args.limit, [[...new Set(found.flat())]], byId)
  }

  async edgesOf(id: VertexId, options: NeighborOptions = {}): Promise<LiveEdge[]> {
    const { args, shards } = this.#surroundings('edgesOf', id, options)
    const found = await this.#questions.ask('edgesIn', args, shards)
    if (shards) return found[0]
    const isIncoming = ({ src }: LiveEdge) => src !== String(id)
    const otherEnd = (edge: LiveEdge) => (isIncoming(edge) ? edge.src : edge.dst)
    return first(
      args.limit,
      found,
      (a, b) => byId(otherEnd(a), otherEnd(b)) || Number(isIncoming(a)) - Number(isIncoming(b)),
    )
  }

  async path(from: VertexId, to: VertexId, options?: PathOptions): Promise<string[] | undefined> {
    const { direction, limit } = checkShardedOptions('path', options)
    if (direction !== 'either' && !this.#source.settings.undirected) throw notOnCluster('path: direction')
    const [start, end] = await Promise.all([this.vertex(from), this.vertex(to)])
    if (!start || !end || start.component !== end.component) return undefined
    return shortestPath(this.#questions, start.id, end.id, limit)
  }

  vertices(): AsyncIterable<RankedVertex> {
    return this.#itemsOf(pagesOf(this.#source.shards, vertexPage, this.#source.scale))
  }

  edges(): AsyncIterable<LiveEdge> {
    return this.#itemsOf(pagesOf(this.#source.shards, edgePage, this.#source.scale))
  }

  changes(): AsyncIterable<GraphChange> {
    return this.#itemsOf(this.#source.changes())
  }

  async snapshot(): Promise<Graph<Properties, EdgeDetails>> {
    this.#checkOpen()
    return graphOfShards(this.#source.shards, { lasting: true })
  }

  get #questions(): Questions {
    this.#checkOpen()
    return this.#asked
  }

  #keeps(result: 'components' | 'ranks'): boolean {
    this.#checkOpen()
    return this.keeps[result]
  }

  #checkOpen(): void {
    if (this.#closed || !this.#source.isCurrent()) throw viewClosed(this.batch)
  }

  async *#itemsOf<T>(pages: AsyncIterable<T[]>): AsyncGenerator<T> {
    this.#checkOpen()
    for await (const page of pages) {
      for (const item of page) {
        yield item
        this.#checkOpen()
      }
    }
  }

  async #infoOf(id: VertexId): Promise<VertexInfo | undefined> {
    const { scale, shards } = this.#source
    return (await this.#questions.ask('infoOf', { id, scale }, [shardOfId(id, shards.count)]))[0]
  }

  /** The edges that leave a vertex lie at its master. Those that reach it may lie anywhere. */
  #surroundings(call: string, id: VertexId, options: NeighborOptions): { args: Neighborhood; shards?: number[] } {
    const { settings, shards } = this.#source
    const { direction, limit } = checkShardedOptions(call, options)
    const isMastered = settings.undirected || direction === 'out'
    return { args: { id, direction, limit }, shards: isMastered ? [shardOfId(id, shards.count)] : undefined }
  }
}

const first = <T>(limit: number, lists: T[][], compare: (a: T, b: T) => number) =>
  lists.flat().sort(compare).slice(0, limit)
