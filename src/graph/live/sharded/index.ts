export type { DeltaMessage } from './deltas/apply.js'
export { DeltaRouter, type Routing } from './deltas/router.js'
export { ShardedGraph } from './sharded-graph.js'
