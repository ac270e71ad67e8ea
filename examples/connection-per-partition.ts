// Writes each batch's word counts to Redis from the tasks themselves, over one connection a partition.
//   npx tsx examples/connection-per-partition.ts [FILE] [REDIS_URL] [MASTER]
import { Redis } from 'ioredis'
import { StreamingContext } from 'tidegraph'

const [file = 'README.md', url = 'redis://localhost', master = 'local[2]'] = process.argv.slice(2)
const ssc = new StreamingContext({ master })

ssc
  .textFileStream(file)
  .flatMap((line) => line.split(/\s+/).filter(Boolean))
  .countByValue({ numPartitions: 2 })
  .foreachRDD((counts, { batch }) =>
    counts.foreachPartition(async (pairs, task) => {
      const fields = new Map(pairs)
      if (fields.size === 0) return
      // A connection cannot be sent to a task, so the task opens its own.
      const redis = new Redis(url)
      task.onCompletion(() => redis.disconnect())
      // Setting under the batch's number is safe to repeat. Incrementing a total would count a repeated batch twice.
      await redis.hset(`words:${batch}`, fields)
    }),
  )

await ssc.start()
await ssc.awaitTermination()
