export type { SvdModel, SvdOptions } from './algorithms/svd-plus-plus.js'
export type { SvdFactors } from './algorithms/svd-step.js'
export { checkIds } from './checks.js'
export { type GraphColumns, graphColumns } from './columns.js'
export type { EdgeRDD } from './edge-rdd.js'
export { GraphGenerators } from './generators.js'
export { Graph } from './graph.js'
export { canonicalId, compareIds } from './ids.js'
export { rowNumbers } from './impl/blocks/column.js'
export type { GraphologyJSON } from './impl/build/graphology.js'
export type {
  Edge,
  EdgeContext,
  EdgeDirection,
  EdgeTriplet,
  PartitionStrategy,
  PregelOptions,
  SendMessages,
  TripletFields,
  VertexId,
} from './types.js'
export { VertexRDD } from './vertex-rdd.js'
