import type { KafkaOptions } from '../clients/kafka/index.js'
import type { Context } from '../core/index.js'
import type { Logger } from '../core/util/index.js'
import type { GraphBackend, GraphOptions } from './graph/graph-backend.js'
import { LocalGraphBackend } from './graph/local-graph-backend.js'
import type { StateDependencies } from './operators/operator.js'
import { DriverStateBackend } from './operators/state/driver-state-backend.js'
import { KafkaSource } from './sources/kafka-source.js'
import type { JobSource } from './sources/source.js'

/** Where a job reads its sources and keeps its states. The `StreamingContext` picks one, once. */
export interface Backend extends Pick<StateDependencies, 'stateBackend'> {
  /** On a cluster, how many tasks a stage has. */
  readonly clusterSize?: number
  /** Whether state can vanish under a running job. It is then logged even without a checkpoint. */
  readonly canLoseState: boolean
  /** Fails on a wrong set-up, which must not pass for an outage of a source or sink. */
  connect?(): Promise<unknown>
  kafkaSource(options: KafkaOptions): JobSource
  graph(options: GraphOptions, logger: Logger): GraphBackend
}

/** Everything is in this process. */
export function localBackend(context: Context): Backend {
  return {
    canLoseState: false,
    kafkaSource: (options) => new KafkaSource(options),
    graph: (options, logger) => new LocalGraphBackend(context, options, logger),
    stateBackend: (identity, shard) => new DriverStateBackend(identity, shard),
  }
}
