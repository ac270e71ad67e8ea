export { Context } from './context.js'
export type { JobOptions } from './driver.js'
export {
  CheckpointError,
  LimitError,
  SinkError,
  SourceError,
  TidegraphError,
  UnavailableError,
  UsageError,
} from './errors.js'
export type { PartitionOptions } from './operators/by-key.js'
export { RangePartitioner } from './operators/range-partitioner.js'
export type { RDDDefinition } from './operators/sources.js'
export { HashPartitioner, type Partitioner } from './partitioner.js'
export type { Progress } from './plan/job.js'
export { RDD } from './rdd/rdd.js'
export { TaskError } from './run/failures.js'
export type { TaskContext } from './run/task.js'
export type { ContextOptions } from './settings.js'
export type { Accumulator } from './shared/accumulator.js'
export type { Broadcast } from './shared/broadcast.js'
export type { StorageLevel } from './storage/block-store.js'
