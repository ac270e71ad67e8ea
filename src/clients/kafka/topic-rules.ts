import { UnavailableError } from '../../core/errors.js'
import type { Cluster, LedPartition } from './protocol/cluster.js'

/** What a topic's own settings ask of a writer. */
export interface TopicRules {
  maxBatchBytes: number
  mayBeCompacted: boolean
}

const DESCRIBE_CONFIGS = 32
const TOPIC = 2

/** Asking takes a right of its own, DescribeConfigs, which a writer can do without. */
export async function rulesOf(cluster: Cluster, partition: LedPartition): Promise<TopicRules> {
  const resource = { type: TOPIC, name: partition.topic, configNames: ['max.message.bytes', 'cleanup.policy'] }
  const reply = await cluster
    .leaderOf(partition)
    .call(`describe the settings of topic ${partition.topic}`, async ({ broker }) =>
      DESCRIBE_CONFIGS in broker.versions ? broker.describeConfigs({ resources: [resource] }) : undefined,
    )
    .catch((error) => (error instanceof UnavailableError ? Promise.reject(error) : undefined))
  const [maxBytes, policy] = resource.configNames.map(
    (name) => reply?.resources[0]?.configEntries.find(({ configName }) => configName === name)?.configValue,
  )
  return {
    maxBatchBytes: Number(maxBytes) || Number.POSITIVE_INFINITY,
    mayBeCompacted: policy?.includes('compact') ?? true,
  }
}
