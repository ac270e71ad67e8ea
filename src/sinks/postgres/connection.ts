import type { Client } from 'pg'
import { messageOf, SinkError, UnavailableError } from '../../core/errors.js'
import { withoutSecrets } from '../../core/text.js'

/** By SQLSTATE: a lost connection, a rollback, too many clients, a shutdown, a standby, or a table that was dropped. */
const PASSING = /^(08|40|53300|57P|25006|42P01|3F000)/

/** One session with a PostgreSQL server. What may pass by itself is an `UnavailableError`. */
export class Connection {
  readonly #client: Client
  readonly #name: string
  readonly #signal: AbortSignal

  static async open(url: string, name: string, signal: AbortSignal): Promise<Connection> {
    const { Client } = (await import('pg')).default
    const settings = { application_name: 'tidegraph', keepAlive: true, keepAliveInitialDelayMillis: 10_000 }
    const client = new Client({ connectionString: url, connectionTimeoutMillis: 10_000, ...settings })
    // The next query reports it.
    client.on('error', () => {})
    const connection = new Connection(client, name, signal)
    try {
      await connection.#explained(() => client.connect())
      // So that the server soon lets go of the lock of a host that has died.
      await connection.query(
        'SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3',
      )
      return connection
    } catch (error) {
      connection.close()
      throw error
    }
  }

  private constructor(client: Client, name: string, signal: AbortSignal) {
    this.#client = client
    this.#name = name
    this.#signal = signal
    signal.addEventListener('abort', this.#closeSoon)
  }

  async query<Row>(text: string, ...values: unknown[]): Promise<Row[]> {
    return (await this.#explained(() => this.#client.query(text, values))).rows
  }

  /** The server rolls back what is not committed. */
  close(): void {
    this.#signal.removeEventListener('abort', this.#closeSoon)
    this.#client.end().catch(() => {})
  }

  /** Late enough for the batch in hand to be committed, if the server answers. */
  readonly #closeSoon = () => void setTimeout(() => this.close(), 2000).unref()

  async #explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (cause) {
      const { severity, code = '' } = cause as { severity?: string; code?: string }
      const reason = withoutSecrets(messageOf(cause) || code)
      if (!severity || PASSING.test(code))
        throw new UnavailableError('POSTGRES_UNAVAILABLE', `${this.#name}: ${reason}`)
      throw new SinkError('POSTGRES_REFUSED', `${this.#name} refused: ${reason}`)
    }
  }
}
