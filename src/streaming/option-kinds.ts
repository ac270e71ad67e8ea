import type { KafkaOptions } from '../clients/kafka/index.js'
import type { OptionKinds } from '../core/util/index.js'
import type { TextOptions } from '../formats/index.js'
import { LIVE_GRAPH_OPTIONS } from '../graph/live/index.js'
import type { GraphOptions } from './graph/graph-backend.js'
import type { StreamingOptions } from './settings.js'
import type { FolderOptions } from './sources/folder-source.js'
import type { ReceiverOptions } from './sources/receiver-source.js'

// The options that each public call knows, so that a misspelt one is warned of.

const all = <Name extends string, Kind>(kind: Kind, ...names: Name[]) =>
  Object.fromEntries(names.map((name) => [name, kind])) as Record<Name, Kind>
const values = <Name extends string>(...names: Name[]) => all('value' as const, ...names)
const flags = <Name extends string>(...names: Name[]) => all('flag' as const, ...names)

export const STREAMING_OPTIONS: OptionKinds<StreamingOptions> = {
  ...values('job', 'batchInterval', 'checkpoint', 'onBadRecord', 'deadLetter', 'maxBatch', 'maxRate'),
  ...values('master', 'sparkConf', 'workerSetup', 'context', 'clock', 'logger'),
  ...flags('untilIdle', 'stopOnSignals'),
}

export const CHECKPOINT_OPTIONS = {
  ...values('uri', 'snapshotEvery', 'leaseTimeout', 'dropStates'),
  ...flags('reset', 'required', 'newSources'),
}

export const KAFKA_OPTIONS: OptionKinds<KafkaOptions & { encoding?: string }> = {
  ...values('brokers', 'topics', 'encoding', 'clientId', 'ssl', 'sasl', 'from', 'onDataLoss', 'groupId'),
  ...values('maxKafkaBatchBytes', 'refreshInterval'),
}

export const TEXT_OPTIONS: OptionKinds<TextOptions> = values('edges', 'encoding', 'maxRecordBytes')
export const FOLDER_OPTIONS: OptionKinds<FolderOptions> = { ...TEXT_OPTIONS, ...values('settleTime') }
export const RECEIVER_OPTIONS: OptionKinds<ReceiverOptions> = values('name', 'maxBuffered', 'stopTimeout')

export const GRAPH_OPTIONS: OptionKinds<GraphOptions> = {
  ...LIVE_GRAPH_OPTIONS,
  ...values('name', 'batchSpan'),
  ...values('model', 'format', 'srcField', 'dstField', 'weightField', 'timeField', 'idField', 'opField', 'kindField'),
  ...values('schemaRegistryToken', 'schemaRegistryCa', 'schemaRegistryCert', 'schemaRegistryKey', 'onBadSetup'),
  ...values('sheet', 'srcPrefix', 'dstPrefix', 'ignoreIds', 'maxFuture', 'separator', 'encoding', 'schemaRegistry'),
  ...values(
    'dateOrder',
    'timeUnit',
    'timeZone',
    'decimal',
    'maxRecordBytes',
    'maxIdBytes',
    'maxJsonDepth',
    'maxRowGroupBytes',
  ),
  ...flags('header', 'properties', 'vertices'),
}
