export type { KafkaRecord } from './message-block.js'
export type { KafkaConnection, KafkaSasl, KafkaSecurity } from './settings.js'
export type { KafkaOffsets, KafkaOptions } from './source-options.js'
