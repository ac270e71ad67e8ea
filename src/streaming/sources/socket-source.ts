import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf, SourceError, TidegraphError } from '../../core/errors.js'
import type { Logger } from '../../core/util/index.js'
import { backOff, badArgument } from '../../core/util/index.js'
import type { TextOptions } from '../../formats/index.js'
import { DeduplicatingLogger } from '../../formats/index.js'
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
  #isFirstAttempt = true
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

  /** A server that has never answered may hold anything. One that has closed the connection has said all. */
  override async isCaughtUp(): Promise<boolean> {
    return this.#hasConnected && (await super.isCaughtUp())
  }

  protected startReceiving({ logger }: SourceContext): void {
    this.#running = this.#run(logger).catch((error) => this.fail(error))
  }

  protected async stopReceiving(): Promise<void> {
    this.#stopping.abort()
    this.#socket?.destroy()
    await this.#running
  }

  async #run(logger: Logger): Promise<void> {
    const { signal } = this.#stopping
    const notices = new DeduplicatingLogger(logger)
    for (let failures = 0; !signal.aborted; failures++) {
      try {
        const socket = await this.#connect()
        if (this.#isUnavailable) logger.info(`${this.name} is back`)
        this.#isUnavailable = false
        this.#hasConnected = true
        this.#isFirstAttempt = false
        await this.consume(socket, notices)
        if (socket.bytesRead > 0) failures = 0
      } catch (error) {
        if (error instanceof TidegraphError && error.code !== 'BAD_GZIP') throw error
        if (signal.aborted) return
        if (this.#isFirstAttempt && (error as NodeJS.ErrnoException).code === 'ENOTFOUND') {
          throw new SourceError('UNKNOWN_HOST', `Cannot read ${this.name}: there is no such host`)
        }
        // Where a name has several addresses, the error has a code and no message.
        const cause = messageOf(error) || (error as NodeJS.ErrnoException).code
        if (!this.#isUnavailable) logger.warn(`Waiting for ${this.name}: ${cause}`)
        this.#isUnavailable = true
        this.#isFirstAttempt = false
      }
      await sleep(backOff(failures), undefined, { signal }).catch(() => {})
    }
  }

  async #connect(): Promise<Socket> {
    const socket = connect({ host: this.#host, port: this.#port, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE })
    this.#socket = socket
    // Errors reach whoever waits on the socket; this keeps one that comes in between from ending the process.
    socket.on('error', () => {})
    socket.setTimeout(CONNECT_TIMEOUT, () => socket.destroy(new Error('it does not answer')))
    await once(socket, 'connect', { signal: this.#stopping.signal })
    return socket.setTimeout(0)
  }
}
