import { randomBytes, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net'
import { basename } from 'node:path'
import { messageOf, TidegraphError, UnavailableError } from '../errors.js'
import type { Settings } from '../settings.js'
import { Scratch } from '../storage/scratch.js'
import { withoutSecrets } from '../text.js'
import type { Logger } from '../util/logger.js'
import { findInstallation } from './installation.js'
import type { News } from './protocol.js'
import { type Submitted, submit } from './submit.js'
import { ByteQueue, type Message, parseMessage, partsOf } from './wire.js'

const CONNECT_MS = 5000
const STOP_MS = 15_000

/** The driver's JVM, and the connection to it. It ends when this process does, and does not keep it alive. */
export class Bridge {
  /** Resolves once nothing of it is left, with the reason. */
  readonly ended: Promise<Error>
  readonly #stopping = new AbortController()
  readonly #receive: (message: Message<News>) => void
  #submitted: Submitted | undefined
  #socket: Socket | undefined
  #breakage: string | undefined

  constructor(settings: Settings, logger: Logger, receive: (message: Message<News>) => void) {
    this.#receive = receive
    this.ended = this.#run(settings, logger).catch((error) => error)
  }

  /** Does nothing before the bridge has said that it is ready. */
  send(head: object, blocks: readonly Uint8Array[] = []): void {
    const socket = this.#socket
    if (!socket?.writable) return
    socket.cork()
    for (const part of partsOf(head, blocks)) socket.write(part)
    socket.uncork()
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    this.#submitted?.child.stdin.end()
    const timer = setTimeout(() => this.#submitted?.child.kill('SIGKILL'), STOP_MS)
    await this.ended
    clearTimeout(timer)
  }

  async #run({ master, sparkConf, tempDir, taskAttempts }: Settings, logger: Logger): Promise<Error> {
    const spark = findInstallation()
    await checkReachable(master)
    const scratch = Scratch.under(tempDir)
    const secret = Buffer.from(randomBytes(32).toString('hex'))
    const server = admitOne(secret, (socket) => {
      // Spark has read its settings by now.
      scratch.remove()
      this.#listen(socket)
    })
    try {
      await once(server, 'listening')
      this.#submitted = await submit({
        spark,
        main: 'Bridge',
        args: [String(taskAttempts)],
        sparkConf: { 'spark.app.name': basename(process.argv[1] ?? 'tidegraph'), ...sparkConf, 'spark.master': master },
        scratch,
        logger,
        signal: this.#stopping.signal,
      })
      const { child, ended } = this.#submitted
      for (const handle of [child, child.stdin, child.stdout, child.stderr]) (handle as Socket).unref()
      child.stdin.write(`${(server.address() as AddressInfo).port} ${secret}\n`)
      if (this.#stopping.signal.aborted) child.stdin.end()
      const reason = await ended
      return new TidegraphError('SPARK_FAILED', `Spark has stopped: ${this.#breakage ?? reason}`)
    } finally {
      server.close()
      this.#socket?.destroy()
      scratch.remove()
    }
  }

  #listen(socket: Socket): void {
    this.#socket = socket
    const arrived = new ByteQueue()
    let parser = parseMessage<News>()
    let needed = parser.next().value as number
    socket.on('data', (piece: Buffer) => {
      for (arrived.add(piece); arrived.length >= needed; ) {
        let step = parser.next(arrived.take(needed))
        if (step.done) {
          if (step.value.head.kind === 'broken') this.#breakage = withoutSecrets(step.value.head.reason)
          else this.#receive(step.value)
          parser = parseMessage()
          step = parser.next()
        }
        needed = step.value as number
      }
    })
  }
}

/** Listens on loopback until a connection starts with the secret. Nothing is sent to, or parsed from, any other. */
export function admitOne(secret: Buffer, admit: (socket: Socket) => void): Server {
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => {}).unref()
    socket.setTimeout(60_000, () => socket.destroy())
    socket.on('readable', function check() {
      const given: Buffer | null = socket.read(secret.length)
      if (!given) return
      socket.off('readable', check).setTimeout(0)
      if (!server.listening || given.length !== secret.length || !timingSafeEqual(given, secret))
        return socket.destroy()
      server.close()
      admit(socket)
    })
  })
  return server.listen(0, '127.0.0.1').unref()
}

/** Spark itself would try for a minute before it gave up. */
async function checkReachable(master: string): Promise<void> {
  if (!master.startsWith('spark://')) return
  const reach = async (address: string) => {
    const { hostname, port } = new URL(`spark://${address}`)
    const socket = connect({ host: hostname.replace(/^\[|\]$/g, ''), port: Number(port), timeout: CONNECT_MS })
    socket.on('timeout', () => socket.destroy(new Error(`no answer within ${CONNECT_MS / 1000} s`)))
    await once(socket, 'connect').finally(() => socket.destroy())
  }
  try {
    await Promise.any(master.slice('spark://'.length).split(',').map(reach))
  } catch (error) {
    const [cause] = (error as AggregateError).errors
    const message = `The Spark master ${master} cannot be reached (${cause.code ?? messageOf(cause)}): check its address, and that it is running`
    throw new UnavailableError('SPARK_UNAVAILABLE', message, { cause })
  }
}
