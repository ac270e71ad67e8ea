export { type ConsoleSinkOptions, consoleSink } from './console.js'
export { fileSink } from './file/sink.js'
export type { SinkRecord } from './records.js'
export { type RedisSinkOptions, redisSink } from './redis/sink.js'
