// The live graph's own storage, for the query engine, which reads it in place.

export { describeEdge } from './edge-details.js'
export type { GraphParts } from './graph-parts.js'
export type { GraphStore } from './graph-store.js'
export { type Asker, BatchView } from './output/batch-view.js'
export { ruleOf, settingsOf } from './settings.js'
export type { Adjacency } from './storage/adjacency.js'
export { type EdgeRecords, HAS_ID, HAS_PROPERTIES, HAS_TIME, HAS_WEIGHT } from './storage/edge-records.js'
export type { Vector } from './storage/memory.js'
export { PINNED } from './storage/vertices.js'
export type { GraphWatcher } from './watcher.js'
