import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { startLocalKafka } from '../../scripts/services/kafka.js'
import { freePort } from '../../scripts/services/system.js'

export const API = { produce: 0, fetch: 1, endTransaction: 26 }

/** A local broker with a second address, `proxied`, at which a test can break connections. */
export async function startProxiedKafka({ listeners = [], ...options } = {}) {
  const port = await freePort()
  const sockets = new Set()
  let plannedCut
  const proxy = createServer({ noDelay: true }, (client) => {
    const broker = connect({ port, host: '127.0.0.1', noDelay: true })
    const apiKeys = new Map()
    for (const [socket, other] of [
      [client, broker],
      [broker, client],
    ]) {
      sockets.add(socket)
      socket.on('error', () => {}).on('close', () => sockets.delete(socket) && other.destroySoon())
    }
    onFrames(client, (request) => {
      apiKeys.set(request.readInt32BE(8), request.readInt16BE(4))
      broker.write(request)
    })
    onFrames(broker, (reply) => {
      const apiKey = apiKeys.get(reply.readInt32BE(4))
      if (apiKey !== plannedCut?.apiKey || reply.length < plannedCut.minBytes) return client.write(reply)
      client.end(reply.subarray(0, reply.length >>> 1))
      broker.destroy()
      plannedCut.done()
      plannedCut = undefined
    })
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  const advertisedPort = proxy.address().port
  const proxied = { name: 'PROXIED', protocol: 'PLAINTEXT', port, advertisedPort }
  const kafka = await startLocalKafka({ ...options, listeners: [...listeners, proxied] })
  return {
    ...kafka,
    proxied: `127.0.0.1:${advertisedPort}`,
    /** Ends the connection in the middle of the next such reply. Resolves when that has happened. */
    cutReply: (apiKey, { minBytes = 0 } = {}) =>
      new Promise((done) => {
        plannedCut = { apiKey, minBytes, done }
      }),
    /** As a broker does with idle connections. Resolves when the clients have noticed. */
    closeConnections: () => Promise.all([...sockets].map((socket) => once(socket.end(), 'close'))),
    async stop() {
      proxy.close()
      for (const socket of sockets) socket.destroy()
      await kafka.stop()
    },
  }
}

function onFrames(socket, onFrame) {
  let pending = Buffer.alloc(0)
  socket.on('data', (data) => {
    pending = Buffer.concat([pending, data])
    while (pending.length >= 4 && pending.length >= 4 + pending.readInt32BE(0) && !socket.destroyed) {
      const frame = pending.subarray(0, 4 + pending.readInt32BE(0))
      pending = pending.subarray(frame.length)
      onFrame(frame)
    }
  })
}
