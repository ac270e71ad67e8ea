export type { DeltaParcel } from './deltas/intake.js'
export { DeltaRouter, type Routing } from './deltas/router.js'
export { ShardedGraph } from './sharded-graph.js'
