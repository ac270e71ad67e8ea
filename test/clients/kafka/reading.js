import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'
import { messageAt } from '#dist/clients/kafka/message-block.js'
import { KafkaSplitSource } from '#dist/streaming/cluster/kafka-split-source.js'
import { KafkaSource } from '#dist/streaming/sources/kafka-source.js'

export const numbered = (count, from = 0) => Array.from({ length: count }, (_, at) => `record ${from + at}`)

export const recordsOf = (blocks) =>
  blocks.flatMap((block) => Array.from({ length: block.count }, (_, index) => messageAt(block, index)))

export const valuesOf = (records) => records.map(({ value }) => value && String(value))

/** Opens a source on a topic, as a job would, and closes it when the test ends. With `context`, its executors read. */
export async function openSource({ broker, name }, { resumeAt, context, finished = onTestFinished, ...more } = {}) {
  const options = { brokers: [broker], topics: [name], groupId: false, ...more }
  const source = context ? new KafkaSplitSource(context, options) : new KafkaSource(options)
  finished(() => source.close())
  const log = []
  const logger = { debug() {}, info: (line) => log.push(line), warn: (line) => log.push(line), error() {} }
  const aborter = new AbortController()
  const reading = {
    source,
    log,
    aborter,
    position: await source.open({ job: 'test', logger, signal: aborter.signal, wake() {} }, resumeAt),

    async take(records = 1e6, exact = false) {
      const taken = await source.take({ records, exact })
      reading.position = taken?.position ?? reading.position
      const [first] = taken?.blocks ?? []
      return recordsOf(first?.node ? await context.wrap(first.node).collect() : (taken?.blocks ?? []))
    },

    /** Takes until the broker has nothing more. */
    async drain() {
      const batches = [await reading.take()]
      while (!(await source.isCaughtUp())) {
        batches.push(await reading.take())
        if (batches.at(-1).length === 0) await sleep(10)
      }
      return batches.flat()
    },

    /** Takes until `count` records have come, without asking the broker where the end is. */
    async next(count) {
      let records = await reading.take(count)
      for (; records.length < count; await sleep(2))
        records = records.concat(await reading.take(count - records.length))
      return records
    },
  }
  return reading
}

export const readAll = async (topic, options) => (await openSource(topic, options)).drain()
