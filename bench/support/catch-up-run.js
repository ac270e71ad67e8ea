// One reader of the catch-up benchmark, in a process of its own. It prints what it read, how fast, and its peak memory.
import { randomUUID } from 'node:crypto'

const [reader, broker, topic, records, checkpoint, master] = process.argv.slice(2)

/** kafkajs's consumer, doing nothing but count, or parse and count. Joining the group is not charged. */
async function count() {
  const { stockClient } = await import('./kafka.js')
  const consumer = stockClient(broker).consumer({ groupId: randomUUID(), maxWaitTimeInMs: 100 })
  let [counted, start] = [0, 0]
  consumer.on(consumer.events.GROUP_JOIN, () => {
    start ||= performance.now()
  })
  await consumer.subscribe({ topic, fromBeginning: true })
  await new Promise((resolve, reject) => {
    consumer.on(consumer.events.CRASH, ({ payload }) => reject(payload.error))
    consumer.run({
      async eachBatch({ batch }) {
        if (reader === 'kafkajs-json') for (const { value } of batch.messages) JSON.parse(String(value))
        counted += batch.messages.length
        if (counted >= Number(records)) resolve(undefined)
      },
    })
  })
  const ms = performance.now() - start
  await consumer.disconnect()
  return { ms, records: counted }
}

/** The whole job, with components and ranks current after every batch. Connecting and stopping are charged. */
async function keepGraph() {
  const { StreamingContext } = await import('tidegraph')
  const start = performance.now()
  const ssc = new StreamingContext({ untilIdle: true, checkpoint, master })
  const messages = ssc.kafkaStream({ brokers: [broker], topics: [topic] })
  const graph = reader === 'map' ? messages.map(({ value }) => JSON.parse(String(value))).toGraph() : messages.toGraph()
  graph.foreachBatch((view) => view.topRanks(10))
  let last = {}
  const phases = { apply: 0, components: 0, ranks: 0 }
  ssc.batches$.subscribe(({ batch, edges, vertices, components, ms }) => {
    for (const phase of /** @type {(keyof typeof phases)[]} */ (Object.keys(phases))) phases[phase] += ms[phase]
    last = { batches: batch, records: edges, vertices, components }
  })
  await ssc.start()
  await ssc.awaitTermination()
  return { ms: performance.now() - start, phases, ...last }
}

const result = await (reader.startsWith('kafkajs') ? count() : keepGraph())
const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage()
console.log(JSON.stringify({ ...result, peakBytes: maxRSS * 1024, cpuMs: (userCPUTime + systemCPUTime) / 1000 }))
