// Starts Kafka and Redis for trying things by hand, on their usual ports where those are free.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { prepare } from './prepare.js'
import { startKafka } from './services/kafka.js'
import { startLocalRedis, startRedis } from './services/redis.js'
import { dockerAnswers } from './services/system.js'

/** @param {number} port */
async function ifFree(port) {
  const server = createServer().listen(port, '127.0.0.1')
  try {
    await once(server, 'listening')
  } catch {
    return undefined
  }
  await once(server.close(), 'close')
  return port
}

prepare()
/** @type {{ stop(): Promise<void> }[]} */
const running = []
for (const signal of ['SIGINT', 'SIGTERM']) {
  // Exiting also ends a server that is still starting.
  process.on(signal, () => Promise.all(running.map((service) => service.stop())).finally(() => process.exit()))
}
const kafka = await startKafka({ port: await ifFree(9092) })
running.push(kafka)
const redis = dockerAnswers() ? await startRedis() : await startLocalRedis({ port: await ifFree(6379) })
running.push(redis)
console.log(`Kafka  kafka://${kafka.address}
Redis  ${redis.url}

In another terminal:
  npm start -- send edges.txt kafka://${kafka.address}/edges --partitions 4
  npm start -- run kafka://${kafka.address}/edges --sink ${redis.url}

Ctrl-C stops both and deletes their data.`)
// Containers hold nothing open in this process.
setInterval(() => {}, 2 ** 30)
