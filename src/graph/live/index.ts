export { StoredGraph } from './checkpoint/stored-graph.js'
export { type BatchResult, LiveGraph } from './live-graph.js'
export { LIVE_GRAPH_OPTIONS } from './option-kinds.js'
export { needsWeights, readerOptionsOf, windowsIn } from './settings.js'
export type {
  Component,
  ComponentRemoval,
  ComponentUpdate,
  Direction,
  EdgeKindOptions,
  GraphChange,
  GraphSummary,
  GraphView,
  Hub,
  KindFilters,
  LiveEdge,
  LiveGraphOptions,
  MergeEvent,
  Properties,
  QueryLimits,
  RankedVertex,
  SizeRange,
  SplitEvent,
  VertexRemoval,
  VertexUpdate,
} from './types.js'
export type { EdgeDetails, ExtremumProgram, LiveDistances, PregelProgram } from './values/types.js'
