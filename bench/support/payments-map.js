// The payments job as a program that maps its records. Arguments: BROKER TOPICS REDIS_URL.
import { redisSink, StreamingContext } from 'tidegraph'

const [broker, topics, redis] = process.argv.slice(2)
const ssc = new StreamingContext({ checkpoint: redis, batchInterval: '100ms' })
ssc
  .kafkaStream({ brokers: [broker], topics: topics.split(','), encoding: 'json' })
  .map(({ value }) => {
    const { id, time, from, to, amount, currency, channel, device } = /** @type {Record<string, unknown>} */ (value)
    return { id, time, src: from, dst: to, weight: amount, currency, channel, device }
  })
  .toGraph({ window: '7d', weighted: true })
  .writeTo(redisSink(redis))
await ssc.start()
await ssc.awaitTermination()
