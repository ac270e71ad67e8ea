// Kafka for tests, through clients other than Tidegraph's own: stock kafkajs, kcat and the Java tools.
import { execFile } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { promisify } from 'node:util'
import { Kafka, logLevel, Partitioners } from 'kafkajs'
import { expect, inject, vi } from 'vitest'
import { kafkaCommand } from '../../scripts/services/kafka-jars.js'
import { requireCommand } from '../../scripts/services/system.js'

/** The `host:port` of the broker that all service tests share. */
export async function sharedBroker() {
  const response = await fetch(inject('sharedBrokerUrl'))
  const text = await response.text()
  if (!response.ok) throw new Error(text)
  return text
}

export const uniqueName = (prefix = 'topic') => `${prefix}-${randomUUID().slice(0, 8)}`

/** Waits until `check` no longer throws. */
export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 25 })

export function stockClient(broker) {
  const retry = { retries: 100, initialRetryTime: 20, maxRetryTime: 500 }
  return new Kafka({ brokers: [broker], logLevel: logLevel.NOTHING, connectionTimeout: 20_000, retry })
}

async function connected(client, use) {
  await client.connect()
  try {
    return await use(client)
  } finally {
    await client.disconnect()
  }
}

export const withAdmin = (broker, use) => connected(stockClient(broker).admin(), use)

export const withProducer = (broker, options, use) =>
  connected(stockClient(broker).producer({ createPartitioner: Partitioners.DefaultPartitioner, ...options }), use)

/**
 * Creates a topic, on the shared broker unless `broker` is given, and waits until it can be used. The result is what
 * the other helpers take: `{ broker, name, url }`.
 */
export async function freshTopic({ broker, name = uniqueName(), partitions = 1, replicas = 1, config = {} } = {}) {
  broker ??= await sharedBroker()
  const configEntries = Object.entries(config).map(([name, value]) => ({ name, value: String(value) }))
  await withAdmin(broker, async (admin) => {
    const topics = [{ topic: name, numPartitions: partitions, replicationFactor: replicas, configEntries }]
    await admin.createTopics({ topics, waitForLeaders: false, timeout: 60_000 })
    await eventually(() => admin.fetchTopicOffsets(name))
  })
  return { broker, name, url: `kafka://${broker}/${name}` }
}

export function deleteTopic({ broker, name }) {
  return withAdmin(broker, async (admin) => {
    await admin.deleteTopics({ topics: [name], timeout: 60_000 })
    await eventually(async () => {
      if ((await admin.listTopics()).includes(name)) throw new Error(`${name} is still there`)
    })
  })
}

/** Deletes the records of partition 0 before `offset`, or all of them, as retention would. */
export function deleteRecords({ broker, name }, offset = -1) {
  return withAdmin(broker, async (admin) => {
    await admin.fetchTopicOffsets(name) // Loads the metadata that the next call takes for granted.
    await admin.deleteTopicRecords({ topic: name, partitions: [{ partition: 0, offset: String(offset) }] })
  })
}

/** Sends values, or kafkajs messages such as `{ key, value, partition, timestamp, headers }`, in order. */
export function produce({ broker, name }, records, { compression } = {}) {
  const messages = records.map((record) => (typeof record === 'string' ? { value: record } : record))
  return withProducer(broker, { idempotent: true }, async (producer) => {
    for (let from = 0; from < messages.length; from += 2000) {
      await producer.send({ topic: name, messages: messages.slice(from, from + 2000), compression })
    }
  })
}

/** All that a read-committed consumer sees now, by partition and offset: `{ partition, offset, ts, key, value, headers }`. */
export async function consume(topic) {
  const output = await kcat(topic, ['-C', '-e', '-q', '-J', '-X', 'fetch.wait.max.ms=10'])
  const lines = output.split('\n').filter(Boolean)
  return lines
    .map((line) => JSON.parse(line))
    .map(({ partition, offset, ts, key, payload, headers }) => ({
      partition,
      offset,
      ts,
      key,
      value: payload,
      headers,
    }))
    .sort((a, b) => a.partition - b.partition || a.offset - b.offset)
}

/** Whether a transaction is open or half-ended. A commit is answered a moment before it shows. */
export async function hasOpenTransaction({ broker, name }) {
  const { topics } = JSON.parse(await kcat({ broker, name }, ['-L', '-J']))
  const queries = topics[0].partitions.flatMap(({ partition }) => ['-t', `${name}:${partition}:-1`])
  const ends = async (isolation) => {
    const args = ['-b', broker, '-Q', '-X', `isolation.level=${isolation}`, ...queries]
    return (await run(requireCommand('kcat', 'kcat'), args)).split('\n').sort().join()
  }
  return (await ends('read_committed')) !== (await ends('read_uncommitted'))
}

/** Like `consume`, once every transaction has ended. */
export async function consumeSettled(topic) {
  await eventually(async () => expect(await hasOpenTransaction(topic)).toBe(false))
  return consume(topic)
}

/** Runs kcat on a topic and gives its output: `kcat(topic, ['-P', '-z', 'lz4'], 'a b\nb c\n')`. */
export function kcat({ broker, name }, args, input) {
  return run(requireCommand('kcat', 'kcat'), ['-b', broker, '-t', name, ...args], input)
}

/** Runs a class of `org.apache.kafka.tools` and gives its output. */
export function javaTool(broker, tool, args, input) {
  return run(...kafkaCommand(`org.apache.kafka.tools.${tool}`, ['--bootstrap-server', broker, ...args]), input)
}

async function run(command, args, input = '') {
  const running = promisify(execFile)(command, args, { maxBuffer: 2 ** 29, timeout: 100_000 })
  // A command that fails before reading its input is reported by its exit code.
  running.child.stdin.on('error', () => {}).end(input)
  return (await running).stdout
}
