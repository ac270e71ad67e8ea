// A source of one's own: an HTTP endpoint that answers only once an event is safe in the checkpoint.
//   npx tsx examples/custom-receiver.ts [PORT] [CHECKPOINT]
//   curl -d signup localhost:8080
import { once } from 'node:events'
import { createServer, type IncomingMessage, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { Receiver, StreamingContext } from 'tidegraph'

const LONGEST_EVENT = 1000

class WebhookReceiver extends Receiver<string> {
  readonly #port: number
  #server: Server | undefined

  constructor(port: number) {
    super()
    this.#port = port
  }

  // If this rejects, as it does while the port is taken, the receiver is started again with back-off.
  async onStart(): Promise<void> {
    this.#server = createServer(async (request, response) => {
      response.writeHead(await this.#accept(request), { connection: 'close' }).end()
    })
    await once(this.#server.listen(this.#port, '127.0.0.1'), 'listening')
    console.log(`Listening on port ${(this.#server.address() as AddressInfo).port}`)
  }

  override async onStop(): Promise<void> {
    await new Promise((resolve) => this.#server?.close(resolve))
  }

  async #accept(request: IncomingMessage): Promise<number> {
    if (!(Number(request.headers['content-length']) <= LONGEST_EVENT)) return 413
    try {
      await this.store(await text(request))
      return 204
    } catch {
      return 503
    }
  }
}

const [port = '8080', checkpoint = 'checkpoints'] = process.argv.slice(2)
const ssc = new StreamingContext({ job: 'webhooks', checkpoint })
ssc
  .receiverStream(new WebhookReceiver(Number(port)))
  .countByValueAndWindow('1m', { name: 'last-minute' })
  .print()

await ssc.start()
await ssc.awaitTermination()
