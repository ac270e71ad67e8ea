import type { Context } from '../../core/index.js'
import type { Backend } from '../backend.js'
import { ExecutorStateBackend } from './executor-state-backend.js'
import { KafkaSplitSource } from './kafka-split-source.js'
import { ShardedGraphBackend } from './sharded-graph-backend.js'

/** Executors read the records and keep the states, in shards. */
export function clusterBackend(context: Context): Backend {
  return {
    get clusterSize() {
      return context.defaultParallelism
    },
    canLoseState: true,
    connect: () => context.driver.executor.parallelism(),
    kafkaSource: (options) => new KafkaSplitSource(context, options),
    graph: (options, logger) => new ShardedGraphBackend(context, options, logger),
    stateBackend: (...definition) => new ExecutorStateBackend(context, ...definition),
  }
}
