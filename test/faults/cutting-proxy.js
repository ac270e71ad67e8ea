import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { onTestFinished } from 'vitest'

/** Passes connections on to a local port. While `cutEvery` is set, every so many replies stop halfway. */
export async function startCuttingProxy(targetPort, port = 0) {
  const proxy = { cutEvery: 0, cuts: 0 }
  const sockets = new Set()
  let replies = 0
  const server = createServer({ noDelay: true }, (client) => {
    const target = connect({ port: targetPort, host: '127.0.0.1', noDelay: true })
    for (const [socket, other] of [
      [client, target],
      [target, client],
    ]) {
      sockets.add(socket)
      socket.on('error', () => {}).on('close', () => other.end())
    }
    client.pipe(target)
    target.on('data', (reply) => {
      if (!proxy.cutEvery || ++replies % proxy.cutEvery !== 0) return client.write(reply)
      proxy.cuts++
      client.end(reply.subarray(0, reply.length >> 1))
      target.destroy()
    })
  })
  await once(server.listen(port, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  return Object.assign(proxy, { port: server.address().port })
}
