export { ManualClock } from './clock.js'
export type { DStream, MapWithStateDStream } from './dstream.js'
export type { GraphOptions } from './graph/graph-backend.js'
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
export { Subject } from './rx.js'
export type { StreamingOptions } from './settings.js'
export type { Sink, SinkBatch, SinkContext } from './sink.js'
export type { FolderOptions } from './sources/folder-source.js'
export { KafkaSource } from './sources/kafka-source.js'
export { Receiver } from './sources/receiver.js'
export type { ReceiverOptions } from './sources/receiver-source.js'
export { SocketSource } from './sources/socket-source.js'
export type { Source } from './sources/source.js'
export { textSource } from './sources/text-source.js'
export { StreamingContext } from './streaming-context.js'
