export type { SvdModel, SvdOptions } from './algorithms/svd-plus-plus.js'
export type { SvdFactors } from './algorithms/svd-step.js'
export type { GraphologyJSON } from './build/graphology.js'
export type { EdgeRDD } from './edge-rdd.js'
export { GraphGenerators } from './generators.js'
export { Graph } from './graph.js'
export type {
  Edge,
  EdgeContext,
  EdgeDirection,
  EdgeTriplet,
  PartitionStrategy,
  PregelOptions,
  SendMessages,
  TripletFields,
} from './types.js'
export { VertexRDD } from './vertex-rdd.js'
