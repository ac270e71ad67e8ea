import { UnavailableError } from '../../core/errors.js'
import type { Cluster } from './protocol/cluster.js'
import type { LedPartition } from './protocol/requests.js'

/** What a topic's own settings ask of a writer. */
export interface TopicRules {
  maxBatchBytes: number
  mayBeCompacted: boolean
}

const DESCRIBE_CONFIGS = 32
const TOPIC = 2

export async function rulesOf(cluster: Cluster, partition: LedPartition): Promise<TopicRules> {
  const [maxBytes, policy] = await settingsOfTopic(cluster, partition, ['max.message.bytes', 'cleanup.policy'])
  return {
    maxBatchBytes: Number(maxBytes) || Number.POSITIVE_INFINITY,
    mayBeCompacted: policy?.includes('compact') ?? true,
  }
}

/** Asking takes a right of its own, DescribeConfigs. Without it the values are missing. */
export async function settingsOfTopic(cluster: Cluster, partition: LedPartition, configNames: string[]) {
  const resources = [{ type: TOPIC, name: partition.topic, configNames }]
  const reply = await cluster
    .leaderOf(partition)
    .call(`describe the settings of topic ${partition.topic}`, async ({ broker }) =>
      DESCRIBE_CONFIGS in broker.versions ? broker.describeConfigs({ resources }) : undefined,
    )
    .catch((error) => (error instanceof UnavailableError ? Promise.reject(error) : undefined))
  const entries = reply?.resources[0]?.configEntries
  return configNames.map((name) => entries?.find(({ configName }) => configName === name)?.configValue)
}
