export type { SinkRecord } from './records.js'
