export { ManualClock } from './clock.js'
export type { DStream, MapWithStateDStream } from './dstream.js'
export { requestErasure } from './engine/erasures.js'
export { OUTLINE, type Outline } from './engine/holdings.js'
export { REMOVED } from './engine/source-changes.js'
export type { Erasure, ErasureReport } from './erasure.js'
export type { GraphOptions } from './graph/graph-backend.js'
export type { Answer, GraphQueries, Match } from './graph/graph-queries.js'
export type { GraphStream } from './graph/graph-stream.js'
export type { ProfileDStream } from './graph/identities/profiles.js'
export type {
  IdentityOptions,
  IdentityRecord,
  IdentityRemoval,
  Profile,
  ProfileRemoval,
} from './graph/identities/types.js'
export type { JobStatus } from './job-status.js'
export type { KafkaJsonRecord, KafkaTextRecord } from './operators/block-reader.js'
export type { BatchInfo, BatchRecords } from './operators/outputs.js'
export type { WindowOptions } from './operators/span.js'
export type { State } from './operators/state/key-state.js'
export { isTransientRun } from './runs.js'
export { Subject } from './rx.js'
export type { StreamingOptions } from './settings.js'
export type { Sink, SinkBatch, SinkContext, SinkHolder } from './sink.js'
export type { FolderOptions } from './sources/folder-source.js'
export { KafkaSource } from './sources/kafka-source.js'
export { Receiver } from './sources/receiver.js'
export type { ReceiverOptions } from './sources/receiver-source.js'
export { SocketSource } from './sources/socket-source.js'
export type { Source } from './sources/source.js'
export { textSource } from './sources/text-source.js'
export { StreamingContext } from './streaming-context.js'
