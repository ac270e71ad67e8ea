import { formatDuration, groupBy, type Logger } from '../../../core/util/index.js'
import type { Cluster } from '../protocol/cluster.js'
import { settingsOfTopic } from '../topic-rules.js'
import type { PartitionReader } from './partition-reader.js'

/** Compaction drops a tombstone after `delete.retention.ms`, so a job that resumes further behind may miss deletes. */
export async function warnOfMissedDeletes(cluster: Cluster, readers: PartitionReader[], logger: Logger): Promise<void> {
  const behind = readers.filter((reader) => reader.position > 0n && reader.lag > 0)
  for (const [topic, partitions] of groupBy(behind, (reader) => reader.topic)) {
    const [policy, retention] = await settingsOfTopic(cluster, partitions[0], ['cleanup.policy', 'delete.retention.ms'])
    if (!policy?.includes('compact') || !retention) continue
    const firstYoung = await cluster.offsets(partitions, Math.max(0, Date.now() - Number(retention)))
    if (partitions.every((reader, at) => firstYoung[at] >= 0n && firstYoung[at] <= reader.position)) continue
    logger.warn(
      `The job is further behind on the compacted topic ${topic} than its delete.retention.ms ` +
        `(${formatDuration(Number(retention))}), so it may miss deletes. A reset reads the topic as it is now`,
    )
  }
}
