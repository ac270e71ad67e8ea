// The job that the soak kills: one source, a graph with a window, all three sinks and dead letters, batched by default.
import { writeFileSync } from 'node:fs'
import { fileSink, kafkaSink, redisSink, StreamingContext } from 'tidegraph'

const { job, checkpoint, broker, topic, output, redis, folder, window, dump } = JSON.parse(process.argv[2])
const ssc = new StreamingContext({
  job,
  batchInterval: '20ms',
  checkpoint: { uri: checkpoint, snapshotEvery: '1ms' },
  deadLetter: fileSink(`${folder}/dead-letters.txt`),
  untilIdle: dump !== undefined,
})
const records = topic
  ? ssc.kafkaStream({ brokers: [broker], topics: [topic] })
  : ssc.textFileStream(`${folder}/logs`, { settleTime: '1ms' })
const graph = records.toGraph({ window, weighted: true })
for (const sink of [
  fileSink(`${folder}/sink.jsonl`),
  redisSink(redis),
  kafkaSink({ brokers: [broker], topic: output }),
])
  graph.writeTo(sink)
ssc.batches$.subscribe(({ batch }) => console.log(batch))
await ssc.start()
await ssc.awaitTermination()
if (dump) {
  await graph.read(async (view) => {
    const whole = { edges: [], vertices: [] }
    for await (const edge of view.edges()) whole.edges.push(edge)
    for await (const vertex of view.vertices()) whole.vertices.push(vertex)
    writeFileSync(dump, JSON.stringify(whole))
  })
}
