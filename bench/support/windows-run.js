// One run of the windowed count, in a process of its own. All the time after the warm-up is charged.
import { StreamingContext } from 'tidegraph'

const [broker, topic, records, warmUp, checkpoint, master, reading] = process.argv.slice(2)
const ssc = new StreamingContext({ master, checkpoint, untilIdle: true })
const source = { brokers: [broker], topics: [topic] }
const pages =
  reading === 'utf8'
    ? ssc.kafkaStream({ ...source, encoding: 'utf8' }).map(({ value }) => [value, 1])
    : ssc.kafkaStream(source).map(({ value }) => [String(value), 1])

const result = { records: 0, ms: 0, squares: 0 }
pages
  .reduceByKeyAndWindow((a, b) => a + b, '60s', { inverse: (a, b) => a - b })
  .foreachRDD(async (counts) => {
    result.squares = (await counts.collect()).reduce((sum, [, count]) => sum + count * count, 0)
  })

let [read, start] = [0, 0]
ssc.batches$.subscribe((batch) => {
  if (start && batch.records > 0) {
    result.records += batch.records
    result.ms = performance.now() - start
  }
  read += batch.records
  if (read >= Number(warmUp)) start ||= performance.now()
})
await ssc.start()
await ssc.awaitTermination()
if (read !== Number(records)) throw new Error(`Read ${read} of ${records} records`)
console.log(JSON.stringify(result))
