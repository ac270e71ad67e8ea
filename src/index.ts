// The public API. Every name here is a promise to keep it working.

// First, so that a bundle fails with the remedy.
import './core/util/index.js'

export type { BatchSummary, BatchTimes, CheckpointOptions } from './checkpoint/index.js'
export type { KafkaOffsets, KafkaOptions } from './clients/kafka/index.js'
export type { KafkaRecord } from './clients/kafka/message-block.js'
export type { KafkaConnection, KafkaSasl, KafkaSecurity } from './clients/kafka/settings.js'
export {
  CheckpointError,
  LimitError,
  SinkError,
  SourceError,
  TidegraphError,
  UnavailableError,
  UsageError,
} from './core/errors.js'
export type {
  Accumulator,
  Broadcast,
  ContextOptions,
  JobOptions,
  PartitionOptions,
  Progress,
  RDDDefinition,
  Stats,
  StorageLevel,
  TaskContext,
} from './core/index.js'
export { Context, HashPartitioner, type Partitioner, RangePartitioner, RDD, TaskError } from './core/index.js'
export type { Duration, Logger } from './core/util/index.js'
export { serveDashboard } from './dashboard/index.js'
export type { Dashboard, DashboardOptions } from './dashboard/options.js'
export type { BadRecord, EdgeOptions, Model, ModelEdge, ModelEnd, ModelVertex, TextOptions } from './formats/index.js'
export { BadRecordError } from './formats/index.js'
export type {
  Edge,
  EdgeContext,
  EdgeDirection,
  EdgeRDD,
  EdgeTriplet,
  GraphologyJSON,
  PartitionStrategy,
  PregelOptions,
  SendMessages,
  SvdFactors,
  SvdModel,
  SvdOptions,
  TripletFields,
  VertexId,
} from './graph/index.js'
export { Graph, GraphGenerators, VertexRDD } from './graph/index.js'
export type {
  Component,
  ComponentRemoval,
  ComponentUpdate,
  Direction,
  EdgeDetails,
  EdgeKindOptions,
  ExtremumProgram,
  GraphChange,
  GraphSummary,
  GraphView,
  Hub,
  KindFilters,
  LiveDistances,
  LiveEdge,
  LiveGraphOptions,
  MergeEvent,
  PregelProgram,
  Properties,
  QueryLimits,
  RankedVertex,
  SizeRange,
  SplitEvent,
  VertexRemoval,
  VertexUpdate,
} from './graph/live/index.js'
export { QueryError } from './query/errors.js'
export type { StandingOptions } from './query/index.js'
export type { MatchRecord, SinkRecord } from './sinks/index.js'
export {
  type ConsoleSinkOptions,
  consoleSink,
  fileSink,
  type KafkaSinkOptions,
  kafkaSink,
  type PostgresSinkOptions,
  postgresSink,
  type RedisSinkOptions,
  redisSink,
  type WebhookSinkOptions,
  webhookSink,
} from './sinks/index.js'
export type {
  BatchInfo,
  BatchRecords,
  DStream,
  ErasureReport,
  FolderOptions,
  GraphOptions,
  GraphStream,
  IdentityOptions,
  IdentityRecord,
  IdentityRemoval,
  JobStatus,
  KafkaJsonRecord,
  KafkaTextRecord,
  MapWithStateDStream,
  Match,
  Profile,
  ProfileDStream,
  ProfileRemoval,
  ReceiverOptions,
  Sink,
  SinkBatch,
  SinkContext,
  State,
  StreamingOptions,
  WindowOptions,
} from './streaming/index.js'
export { ManualClock, Receiver, StreamingContext } from './streaming/index.js'
