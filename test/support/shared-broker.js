import { once } from 'node:events'
import { createServer } from 'node:http'
import { startKafka } from '../../scripts/services/kafka.js'

/** One broker for all service tests. It starts when the first of them asks for it, through `sharedBroker()`. */
export default async function setup({ provide }) {
  let starting
  const server = createServer(async (_request, response) => {
    starting ??= startKafka()
    try {
      response.end((await starting).address)
    } catch (error) {
      response.writeHead(500).end(error.message)
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  provide('sharedBrokerUrl', `http://127.0.0.1:${server.address().port}`)
  return async () => {
    server.close()
    server.closeAllConnections()
    const broker = await starting?.catch(() => undefined)
    await broker?.stop()
  }
}
