import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf, SourceError, TidegraphError, UnavailableError } from '../../core/errors.js'
import { backOff, badArgument, type Logger, waitOutOutage } from '../../core/util/index.js'
import { DeduplicatingLogger, type TextOptions } from '../../formats/index.js'
import type { SourceContext } from './source.js'
import { StreamSource } from './stream-source.js'

const CONNECT_TIMEOUT = 10_000
const KEEP_ALIVE = 30_000

/** Lines from a TCP server. Whenever the connection ends, it connects again. */
export class SocketSource extends StreamSource {
  readonly name: string
  readonly finite = false
  readonly #host: string
  readonly #port: number
  readonly #stopping = new AbortController()
  #socket: Socket | undefined
  #running: Promise<void> | undefined
  #isUnavailable = false
  #hasConnected = false

  constructor(host: string, port: number, options: TextOptions = {}) {
    super(options)
    if (!host || !Number.isInteger(port) || port < 1 || port > 65_535) {
      throw badArgument(`A socket needs a host and a port from 1 to 65535, not "${host}" and ${port}`)
    }
    this.#host = host.replace(/^\[(.*)\]$/, '$1')
    this.#port = port
    this.name = `tcp://${this.#host.includes(':') ? `[${this.#host}]` : this.#host}:${port}`
  }

  isUnavailable(): boolean {
    return this.#isUnavailable
  }

  /** Not until a connection has been made: a server that was never reached may still have lines to send. */
  override async isCaughtUp(): Promise<boolean> {
    return this.#hasConnected && (await super.isCaughtUp())
  }

  protected startReceiving({ logger }: SourceContext): void {
    this.#running = this.#run(logger).catch((error) => {
      // Only a stop ends the wait for the server.
      if (error.code !== 'SOCKET_UNREACHABLE') this.fail(error)
    })
  }

  protected async stopReceiving(): Promise<void> {
    this.#stopping.abort()
    this.#socket?.destroy()
    await this.#running
  }

  async #run(logger: Logger): Promise<void> {
    const { signal } = this.#stopping
    const notices = new DeduplicatingLogger(logger)
    // A server that ends its connections without sending anything is asked less and less often.
    for (let emptyInARow = 0; !signal.aborted; emptyInARow++) {
      const socket = await waitOutOutage(this.name, { logger, signal }, (failures) => this.#connect(failures))
      await this.consume(socket, notices).catch((error) => {
        if (error instanceof TidegraphError && error.code !== 'BAD_GZIP') throw error
        if (!signal.aborted) logger.warn(`The connection to ${this.name} broke: ${messageOf(error)}`)
      })
      if (socket.bytesRead > 0) emptyInARow = 0
      await sleep(backOff(emptyInARow), undefined, { signal }).catch(() => {})
    }
  }

  async #connect(failures: number): Promise<Socket> {
    const socket = connect({ host: this.#host, port: this.#port, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE })
    this.#socket = socket
    // Errors reach whoever waits on the socket; this keeps one that comes in between from ending the process.
    socket.on('error', () => {})
    socket.setTimeout(CONNECT_TIMEOUT, () => socket.destroy(new Error('it does not answer')))
    await once(socket, 'connect', { signal: this.#stopping.signal }).catch((error) => {
      if (error.code === 'ENOTFOUND' && failures === 0 && !this.#hasConnected) {
        throw new SourceError('UNKNOWN_HOST', `Cannot read ${this.name}: there is no such host`)
      }
      this.#isUnavailable = true
      // Where a name has several addresses, the error has a code and no message.
      throw new UnavailableError('SOCKET_UNREACHABLE', error.message || error.code)
    })
    this.#isUnavailable = false
    this.#hasConnected = true
    return socket.setTimeout(0)
  }
}
