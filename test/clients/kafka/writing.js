import { onTestFinished } from 'vitest'
import { KafkaProducer } from '#dist/clients/kafka/producer.js'
import { waitOutOutage } from '#dist/core/util/retry.js'
import { kafkaSink } from '#dist/sinks/kafka/sink.js'
import { inChunks, sinkContext, summaryOf } from '../../sinks/history.js'

export async function openProducer({ broker, name }, options) {
  const producer = await KafkaProducer.open({ brokers: [broker], topic: name, ...options })
  onTestFinished(() => producer.close().catch(() => {}))
  return producer
}

/** Gives a function that writes the next batch to a Kafka sink as a job does: after an outage it asks what is there. */
export async function openSink({ broker, name }, options) {
  const [sink, context] = [kafkaSink(`kafka://${broker}/${name}`, options), sinkContext({ content: 'records' })]
  onTestFinished(() => sink.close())
  let last = await sink.open(context)
  return (records) => {
    const number = ++last
    return waitOutOutage('the sink', context, async (failures) => {
      if (failures > 0 && (await sink.open(context)) === number) return
      await sink.write({ number, rebuild: false, records: inChunks(records) })
      await sink.commit(summaryOf(number))
    })
  }
}
