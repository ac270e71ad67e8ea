import { execFile } from 'node:child_process'
import { basename } from 'node:path'
import { promisify } from 'node:util'
import { Kafka, logLevel } from 'kafkajs'
import { KafkaProducer } from '#dist/clients/kafka/producer.js'
import { requireCommand } from '../../scripts/services/system.js'

/** @param {string} broker */
export const stockClient = (broker) =>
  new Kafka({ brokers: [broker], logLevel: logLevel.NOTHING, connectionTimeout: 10_000, retry: { retries: 10 } })

/**
 * A topic with a record for each of a file's `lines`, written by kcat.
 * @param {string} broker
 * @param {{ file: string, lines: number, partitions?: number }} content
 */
export function topicOfFile(broker, { file, lines, partitions = 4 }) {
  const topic = `bench-${partitions}-${basename(file)}`
  const args = ['-P', '-b', broker, '-t', topic, '-X', 'enable.idempotence=true', '-l', file]
  return filledTopic(broker, { topic, count: lines, partitions }, () =>
    promisify(execFile)(requireCommand('kcat', 'kcat'), args),
  )
}

/**
 * A topic of four partitions with these records.
 * @param {string} broker
 * @param {{ topic: string, count: number, records: Iterable<{ key: string, value: string }> }} content
 */
export function topicOfRecords(broker, { topic, count, records }) {
  return filledTopic(broker, { topic, count, partitions: 4 }, async () => {
    const producer = await KafkaProducer.open({ brokers: [broker], topic })
    await producer.send(records)
    await producer.close()
  })
}

/**
 * A broker that is reused keeps the topic for next time.
 * @param {string} broker
 * @param {{ topic: string, count: number, partitions: number }} content
 * @param {() => Promise<unknown>} fill
 */
async function filledTopic(broker, { topic, count, partitions }, fill) {
  const admin = stockClient(broker).admin()
  const size = async () => (await admin.fetchTopicOffsets(topic)).reduce((sum, { high }) => sum + Number(high), 0)
  await admin.connect()
  try {
    if (!(await admin.listTopics()).includes(topic)) {
      await admin.createTopics({ topics: [{ topic, numPartitions: partitions }], waitForLeaders: false })
      await fill()
    }
    if ((await size()) !== count) throw new Error(`Topic ${topic} does not hold ${count} records: delete it`)
  } finally {
    await admin.disconnect()
  }
  return topic
}
