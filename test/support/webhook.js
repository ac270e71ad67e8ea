import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

/** A receiver on loopback that answers `status`. `records()` gives what it has accepted, less the repeats. */
export async function startReceiver() {
  const receiver = { status: 200, requests: [], accepted: new Map() }
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined)
    if (body === undefined) return
    const { headers, url } = request
    receiver.requests.push({ url, headers, body })
    if (receiver.status === 200) receiver.accepted.set(headers['idempotency-key'], JSON.parse(body))
    if (receiver.status !== 'silence') response.writeHead(receiver.status, { location: '/elsewhere' }).end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    server.closeAllConnections()
  })
  const records = () => [...receiver.accepted.values()].flatMap(({ records }) => records)
  return Object.assign(receiver, { url: `http://127.0.0.1:${server.address().port}/hook`, records })
}
