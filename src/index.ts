export type { Duration } from './core/duration.js'
export * from './core/index.js'
export type { Logger } from './core/logger.js'
export type * from './graph/live/types.js'
