export type { Awaitable, Checkpointable } from './checkpointable.js'
export { Context, type SliceOptions } from './context.js'
export { JOB_OPTIONS, type JobOptions, openOnly } from './driver.js'
export { contextStopped, isLostData, isLostState, lostState, TaskError } from './failures.js'
export { type FolderEntry, isRemote, type TaskFiles } from './files/hadoop.js'
export { hostsOf, listFiles, localPath, type Paths } from './files/listing.js'
export { readLines } from './files/text-file.js'
export { reduceRecords } from './operators/actions.js'
export { chain } from './operators/arrange.js'
export { appended, asKeys, first, PARTITION_OPTIONS, type PartitionOptions } from './operators/by-key.js'
export { map, type PartitionResult } from './operators/narrow.js'
export { RangePartitioner } from './operators/range-partitioner.js'
export { seededRandom } from './operators/sample.js'
export type { RDDDefinition } from './operators/sources.js'
export type { Stats } from './operators/statistics.js'
export { HashPartitioner, type Partitioner, partitionOfHash } from './partitioner.js'
export type { Executor, Progress } from './plan/job.js'
export {
  CHUNK_LENGTH,
  type Chunks,
  chunksOf,
  concatenate,
  type Input,
  indexes,
  operation,
  Records,
} from './plan/kernel.js'
export { ancestry, PlanNode, takeId } from './plan/node.js'
export { type Element, type MapPartitionsOptions, RDD } from './rdd/rdd.js'
export { persist } from './rdd/storage.js'
export type { Task, TaskContext } from './run/task.js'
export { type ContextOptions, partitionCount } from './settings.js'
export { type Accumulator, add } from './shared/accumulator.js'
export type { Broadcast } from './shared/broadcast.js'
export { checkPair, type Pair } from './shuffle/combiner-table.js'
export { STORAGE_LEVELS, type StorageLevel } from './storage/block-store.js'
export { TRANSIENT } from './storage/frames.js'
export { readInto } from './storage/open-file.js'
export { abandonableName, removeAtExit, removeFolder } from './storage/scratch.js'
