import type { OptionKinds } from '../../core/util/index.js'
import type { LiveGraphOptions } from './types.js'

/** The options that a live graph knows, so that a misspelt one is warned of. */
export const LIVE_GRAPH_OPTIONS: OptionKinds<LiveGraphOptions & { maxLeap?: unknown; idleTimeout?: unknown }> = {
  window: 'value',
  maxLeap: 'value',
  idleTimeout: 'value',
  tolerance: 'value',
  maxMemory: 'value',
  distances: 'value',
  programs: 'value',
  edgeKinds: 'value',
  componentKinds: 'value',
  rankKinds: 'value',
  hubDegree: 'value',
  expireVertices: 'flag',
  components: 'flag',
  ranks: 'flag',
  simple: 'flag',
  undirected: 'flag',
  weighted: 'flag',
  degrees: 'flag',
  triangles: 'flag',
}
