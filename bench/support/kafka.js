import { execFile } from 'node:child_process'
import { basename } from 'node:path'
import { promisify } from 'node:util'
import { Kafka, logLevel } from 'kafkajs'
import { requireCommand } from '../../scripts/services/system.js'

/** @param {string} broker */
export const stockClient = (broker) =>
  new Kafka({ brokers: [broker], logLevel: logLevel.NOTHING, connectionTimeout: 10_000, retry: { retries: 10 } })

/**
 * A topic with a record for each of a file's `lines`, written by kcat. A broker that is reused keeps it for next time.
 * @param {string} broker
 * @param {{ file: string, lines: number, partitions?: number }} content
 */
export async function topicOfFile(broker, { file, lines, partitions = 4 }) {
  const topic = `bench-${partitions}-${basename(file)}`
  const admin = stockClient(broker).admin()
  const size = async () => (await admin.fetchTopicOffsets(topic)).reduce((sum, { high }) => sum + Number(high), 0)
  await admin.connect()
  try {
    if (!(await admin.listTopics()).includes(topic)) {
      await admin.createTopics({ topics: [{ topic, numPartitions: partitions }], waitForLeaders: false })
      const settings = ['-X', 'enable.idempotence=true']
      await promisify(execFile)(requireCommand('kcat', 'kcat'), [
        '-P',
        '-b',
        broker,
        '-t',
        topic,
        ...settings,
        '-l',
        file,
      ])
    }
    if ((await size()) !== lines) throw new Error(`Topic ${topic} does not hold ${lines} records: delete it`)
  } finally {
    await admin.disconnect()
  }
  return topic
}
