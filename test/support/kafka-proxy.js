import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { startLocalKafka } from '../../scripts/services/kafka.js'

export const API = {
  produce: 0,
  fetch: 1,
  metadata: 3,
  findCoordinator: 10,
  versions: 18,
  epochEnd: 23,
  endTransaction: 26,
}

/** A local broker with a second address, `proxied`, at which a test can break connections. */
export async function startProxiedKafka(options) {
  const kafka = await startLocalKafka(options)
  const { address, close, ...controls } = await startKafkaProxy(kafka.address)
  return { ...kafka, ...controls, proxied: address, stop: () => Promise.all([close(), kafka.stop()]) }
}

/**
 * Stands before a single broker, and names itself wherever the broker gives its address. `onRequest` may change a
 * request in place, and `onReply` a reply. `newestVersions` caps what the broker offers, by API key.
 */
export async function startKafkaProxy(brokerAddress, { onRequest, onReply, newestVersions = {} } = {}) {
  const port = Number(brokerAddress.split(':')[1])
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
      onRequest?.(request.readInt16BE(4), request)
      broker.write(request)
    })
    onFrames(broker, (reply) => {
      const apiKey = apiKeys.get(reply.readInt32BE(4))
      if (apiKey === API.metadata || apiKey === API.findCoordinator) replacePort(reply, port, proxy.address().port)
      if (apiKey === API.versions) capVersions(reply, newestVersions)
      onReply?.(apiKey, reply)
      if (apiKey !== plannedCut?.apiKey || reply.length < plannedCut.minBytes) return client.write(reply)
      client.end(reply.subarray(0, reply.length >>> 1))
      broker.destroy()
      plannedCut.done()
      plannedCut = undefined
    })
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  return {
    address: `127.0.0.1:${proxy.address().port}`,
    /** Ends the connection in the middle of the next such reply. Resolves when that has happened. */
    cutReply: (apiKey, { minBytes = 0 } = {}) =>
      new Promise((done) => {
        plannedCut = { apiKey, minBytes, done }
      }),
    /** As a broker does with idle connections. Resolves when the clients have noticed. */
    closeConnections: () => Promise.all([...sockets].map((socket) => once(socket.end(), 'close'))),
    close() {
      proxy.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}

function replacePort(reply, from, to) {
  const address = Buffer.concat([Buffer.from('127.0.0.1'), Buffer.alloc(4)])
  address.writeInt32BE(from, 9)
  for (let at = reply.indexOf(address); at >= 0; at = reply.indexOf(address, at)) reply.writeInt32BE(to, at + 9)
}

/** After the header, an error code and a count, the reply has a key, an oldest and a newest version for each API. */
function capVersions(reply, newestVersions) {
  for (let at = 14; at < 14 + 6 * reply.readInt32BE(10); at += 6) {
    reply.writeInt16BE(newestVersions[reply.readInt16BE(at)] ?? reply.readInt16BE(at + 4), at + 4)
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
