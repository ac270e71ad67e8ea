import type { Socket } from 'node:net'
import { messageOf, TidegraphError, UnavailableError } from '../../../core/errors.js'
import { printable, withoutSecrets } from '../../../core/text.js'
import type { KafkaSasl, KafkaSecurity } from '../settings.js'
import { type KafkajsConnection, kafkajsConnection, type ProtocolError } from './kafkajs.js'
import type { Api, BrokerAddress, Request } from './requests.js'

/** The class of the errors that waiting cannot cure: `SourceError` or `SinkError`. */
export type Failure = new (code: string, message: string, options?: ErrorOptions) => TidegraphError

const CONNECT_TIMEOUT = 5000
const REQUEST_TIMEOUT = 30_000
const TOKEN_TIMEOUT = 60_000

/** The codes newer than kafkajs that a client's requests can meet. */
const NEWER_CODES: Record<string, Pick<ProtocolError, 'type' | 'retriable'>> = {
  89: { type: 'THROTTLING_QUOTA_EXCEEDED', retriable: true },
  90: { type: 'PRODUCER_FENCED', retriable: false },
  100: { type: 'UNKNOWN_TOPIC_ID', retriable: true },
  103: { type: 'INCONSISTENT_TOPIC_ID', retriable: true },
  120: { type: 'TRANSACTION_ABORTABLE', retriable: false },
}

/** An error whose code is `KAFKA_` and Kafka's own name for it. `what` is the thing that could not be done. */
export function refusal(error: ProtocolError, what: string, failure: Failure): TidegraphError {
  // A broker turns a token down with a challenge that kafkajs takes for consent, and then refuses the next request.
  if (error.type === 'ILLEGAL_SASL_STATE') {
    return new failure(
      'KAFKA_LOGIN_REFUSED',
      'Kafka refused the login: the token is not valid, or the port takes no SASL',
    )
  }
  const newCode = /^Unknown error code (\d+)$/.exec(error.message)?.[1]
  const { type, retriable } = newCode ? (NEWER_CODES[newCode] ?? { type: 'UNKNOWN', retriable: false }) : error
  const isTransient = retriable || type === 'BROKER_NOT_AVAILABLE'
  const message = `Kafka cannot ${what}: ${newCode ? `error ${newCode}` : error.message} (${type})`
  return new (isTransient ? UnavailableError : failure)(`KAFKA_${type}`, message)
}

export const isRefusal = (error: unknown, ...types: string[]) =>
  error instanceof TidegraphError && types.some((type) => error.code === `KAFKA_${type}`)

/** A connection that is used until it breaks, and then fails all that waits on it. Every call ends in bounded time. */
export class Connection {
  readonly #name: string
  readonly #failure: Failure
  readonly #client: KafkajsConnection
  readonly #waiting = new Set<(error: Error) => void>()
  #connected?: Promise<void>
  #socket?: Socket
  #brokenBy?: Error
  #hasLoggedIn = false
  /** Timeouts count from here at the earliest. A broker answers in order, and not at all while it throttles. */
  #expectsAnswersFrom = 0

  constructor(address: BrokerAddress, security: KafkaSecurity, failure: Failure) {
    this.#name = printable(`${address.host}:${address.port}`)
    this.#failure = failure
    const onSocket = (socket: Socket) => {
      this.#socket = socket
      // Where a name has several addresses, the error for all of them has a code and no message.
      socket.on('error', (error: NodeJS.ErrnoException) => this.#break(error.message || String(error.code)))
      for (const event of ['end', 'close'])
        socket.on(event, () => this.#break('it closed the connection', 'KAFKA_CLOSED'))
      if (this.#brokenBy) socket.destroy(this.#brokenBy)
    }
    const onNonsense = () => this.#break('it answers in another protocol', 'KAFKA_CLOSED')
    const sasl = this.#guarded(security.sasl)
    this.#client = kafkajsConnection(address, { ...security, sasl }, { onSocket, onNonsense })
  }

  get isBroken(): boolean {
    return this.#brokenBy !== undefined
  }

  /** `what` completes "Kafka cannot …" in an error. */
  async call<T>(what: string, use: (client: KafkajsConnection) => Promise<T>, timeout = REQUEST_TIMEOUT): Promise<T> {
    this.#connected ??= this.#within(CONNECT_TIMEOUT, () => this.#client.broker.connect()).catch((error) => {
      this.close()
      throw error
    })
    try {
      await this.#connected
      this.#hasLoggedIn = true
      return await this.#within(timeout, () => use(this.#client))
    } catch (error) {
      throw this.#explain(error as Error, what)
    }
  }

  /** One of our own requests, which `write` makes in a version up to the broker's newest. */
  request<Reply>(what: string, api: Api, write: (newestVersion: number) => Request<Reply>, timeout?: number) {
    const use = async ({ broker, send }: KafkajsConnection) => {
      const version = broker.versions[api.apiKey]?.maxVersion ?? -1
      if (version >= api.oldest) return send(write(version))
      const need = `version ${api.oldest} of ${api.name} or a later one`
      throw new this.#failure(
        'KAFKA_UNSUPPORTED_VERSION',
        `Kafka at ${this.#name} is too old to ${what}: it lacks ${need}`,
      )
    }
    return this.call(what, use, timeout)
  }

  close(): void {
    this.#break('the connection was given up')
  }

  /** An unavailable token service is an outage, not a refused login. */
  #guarded(sasl: KafkaSasl | undefined): KafkaSasl | undefined {
    if (sasl?.mechanism !== 'oauthbearer') return sasl
    const oauthBearerProvider = async () => {
      this.#expectsAnswersFrom = performance.now() + TOKEN_TIMEOUT
      try {
        return await sasl.oauthBearerProvider()
      } catch (error) {
        this.#break(`oauthBearerProvider failed: ${withoutSecrets(messageOf(error))}`)
        throw error
      } finally {
        this.#expectsAnswersFrom = performance.now()
      }
    }
    return { ...sasl, oauthBearerProvider }
  }

  #within<T>(timeout: number, work: () => Promise<T>): Promise<T> {
    if (this.#brokenBy) return Promise.reject(this.#brokenBy)
    return new Promise((resolve, reject) => {
      const check = () => {
        const left = this.#expectsAnswersFrom + timeout - performance.now()
        // The last look comes a moment later: after a long computation, timers fire before waiting replies are read.
        timer = left > 0 ? setTimeout(check, Math.min(left, timeout)) : setTimeout(giveUp, 500)
      }
      const giveUp = () => {
        if (this.#expectsAnswersFrom + timeout > performance.now()) check()
        else this.#break(`no answer within ${timeout / 1000} s`)
      }
      let timer = setTimeout(check, timeout)
      const settle =
        <Value>(finish: (value: Value) => void) =>
        (value: Value) => {
          clearTimeout(timer)
          this.#waiting.delete(fail)
          this.#expectsAnswersFrom = Math.max(this.#expectsAnswersFrom, performance.now() + this.#client.throttledFor())
          finish(value)
        }
      const fail = settle<Error>(reject)
      this.#waiting.add(fail)
      work().then(settle(resolve), fail)
    })
  }

  #break(cause: string, code = 'KAFKA_UNREACHABLE'): void {
    this.#brokenBy ??= new UnavailableError(code, `Cannot reach Kafka at ${this.#name}: ${oneLine(cause)}`)
    // With an error, or kafkajs would leave its own connection timer running.
    this.#socket?.destroy(this.#brokenBy)
    for (const fail of this.#waiting) fail(this.#brokenBy)
  }

  #explain(error: Error & { errors?: Error[] }, what: string): Error {
    if (error instanceof TidegraphError) return error
    const cause = error.errors?.[0] ?? error
    const isLoginRefused = cause.name === 'KafkaJSSASLAuthenticationError' || /SASL/.test((cause as ProtocolError).type)
    // A renewal is refused when the principal has changed, as it does with AWS's IAM. A new connection may well work.
    const isRenewal = this.#hasLoggedIn && (cause as ProtocolError).type !== 'ILLEGAL_SASL_STATE'
    if (isLoginRefused && !isRenewal) {
      const message = `Kafka at ${this.#name} refused the login: ${oneLine(cause.message)}`
      return new this.#failure('KAFKA_LOGIN_REFUSED', message)
    }
    if (!isLoginRefused && 'type' in cause) return refusal(cause as ProtocolError, what, this.#failure)
    this.#break(messageOf(cause))
    return this.#brokenBy as Error
  }
}

const oneLine = (text: string) => printable(text.trim().split('\n')[0], 300)
