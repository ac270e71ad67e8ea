import type { ChainableCommander } from 'ioredis'
import { TidegraphError, UnavailableError } from '../../core/errors.js'
import { parseRedisUrl, type RedisAddress } from './address.js'
import { bytesReceived, createClient, type RedisClient } from './client.js'
import { explainConnectFailure, explainFailure, unavailable } from './failures.js'

const SILENT_SECONDS = 8

/** The braces keep all of a job's keys on one node of a cluster. */
export function keyPrefix(job: string): string {
  return `tidegraph:{${job}}:`
}

/** Connects, or fails within seconds with an error that is not an `UnavailableError`. */
export async function connectRedis(url: string): Promise<RedisConnection> {
  const address = parseRedisUrl(url)
  try {
    return await connected(address)
  } catch (error) {
    // A cluster client does not say why its nodes failed, so one of them is asked directly.
    if (address.topology === 'cluster') (await connected({ ...address, topology: 'single' })).close()
    throw error
  }
}

async function connected(address: RedisAddress): Promise<RedisConnection> {
  const connection = new RedisConnection(address)
  await connection.run(async () => {})
  return connection
}

/** The replies of a pipeline or transaction. Throws the first error among them, which `exec` alone would not. */
export async function execAll(commands: ChainableCommander): Promise<unknown[]> {
  const replies = (await commands.exec()) ?? []
  return replies.map(([error, reply]) => {
    if (error) throw error
    return reply
  })
}

/** A server that is dialled again after each failure. No command is ever sent again, except by the caller. */
export class RedisConnection {
  /** Free of secrets. */
  readonly name: string
  readonly #address: RedisAddress
  #client?: RedisClient
  #dialling?: Promise<RedisClient>
  #hasWorked: boolean
  #closed = false

  /** With `knownToWork`, even the first failure to connect counts as an outage. */
  constructor(address: RedisAddress, { knownToWork = false } = {}) {
    this.name = address.name
    this.#address = address
    this.#hasWorked = knownToWork
  }

  /**
   * Sends commands, and throws `UnavailableError` in an outage: they may then have run, or still run later. `commands`
   * should wait for nothing but Redis, since a long silence counts as an outage too.
   */
  async run<T>(commands: (client: RedisClient) => Promise<T>): Promise<T> {
    if (this.#closed) throw new TidegraphError('REDIS_CLOSED', `The connection to ${this.name} has been closed`)
    const client = this.#client ?? (await this.#dialOnce())
    try {
      return await unlessSilent(client, commands(client), (cause) => unavailable(this.name, cause))
    } catch (error) {
      const failure = explainFailure(error, this.name)
      if (failure instanceof UnavailableError) this.#drop(client)
      throw failure
    }
  }

  close(): void {
    this.#closed = true
    if (this.#client) this.#drop(this.#client)
  }

  #dialOnce(): Promise<RedisClient> {
    this.#dialling ??= this.#dial().finally(() => {
      this.#dialling = undefined
    })
    return this.#dialling
  }

  async #dial(): Promise<RedisClient> {
    const client = await createClient(this.#address)
    // What `connect` rejects with says only that the connection closed.
    let cause: unknown
    const keepCause = (error: Error) => {
      cause ??= error
    }
    client.on('error', keepCause)
    client.on('node error', keepCause)
    client.on('end', () => {
      if (this.#client === client) this.#client = undefined
    })
    try {
      const greeting = client.connect().then(() => client.ping().catch(ignoreIfTransient))
      await unlessSilent(client, greeting, (silence) => new Error(silence))
      // A database that does not exist is reported by an event alone, and the client would go on in database 0.
      if (cause && this.#address.topology !== 'cluster') throw cause
    } catch (error) {
      client.disconnect()
      throw explainConnectFailure(cause ?? error, this.name, this.#hasWorked)
    }
    this.#hasWorked = true
    if (this.#closed) client.disconnect()
    else this.#client = client
    return client
  }

  #drop(client: RedisClient): void {
    if (this.#client === client) this.#client = undefined
    client.disconnect()
  }
}

/** A server that says it is loading or busy is at the right address. */
function ignoreIfTransient(error: Error): void {
  if (error.name !== 'ReplyError' || !(explainFailure(error, '') instanceof UnavailableError)) throw error
}

/** Counts timer ticks rather than time, so that a long computation on this thread is not blamed on the server. */
function unlessSilent<T>(client: RedisClient, work: Promise<T>, fail: (cause: string) => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    let received = 0
    let silentSeconds = 0
    const timer = setInterval(() => {
      const before = received
      received = bytesReceived(client)
      silentSeconds = received === before ? silentSeconds + 1 : 0
      if (silentSeconds < SILENT_SECONDS) return
      clearInterval(timer)
      reject(fail(`no answer for ${SILENT_SECONDS} s`))
    }, 1000)
    work.finally(() => clearInterval(timer)).then(resolve, reject)
  })
}
