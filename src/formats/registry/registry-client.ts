import { readFileSync } from 'node:fs'
import type { IncomingMessage } from 'node:http'
import type { RequestOptions } from 'node:https'
import { unescape as percentDecoded } from 'node:querystring'
import { readPem } from '../../clients/kafka/settings.js'
import { messageOf, SourceError, UnavailableError } from '../../core/errors.js'
import { badArgument, demand, optionName } from '../../core/util/index.js'
import type { Settings } from '../options.js'

const TIMEOUT = 10_000
const MOST_ANSWER_BYTES = 16 * 2 ** 20
/** Waiting does not mend these. */
const TLS_FAULTS = /CERT|UNABLE_TO_VERIFY|^ERR_OSSL|^ERR_SSL_(?!.*EOF)|^EPROTO$/

/** Asks one registry over HTTP. No message of its own holds a secret, and it follows no redirect. */
export class RegistryClient {
  /** Without a login, and without a slash at its end. */
  readonly url: string
  readonly name: string
  readonly #basic: string | undefined
  readonly #token: string | undefined
  readonly #tls: Pick<RequestOptions, 'ca' | 'cert' | 'key'>

  constructor(settings: Settings) {
    const { origin, pathname, search, hash, username, password, protocol } = new URL(settings.schemaRegistry as string)
    // Part of such a password would pass for the host or the path, and be shown.
    demand(
      !(pathname + search + hash).includes('@'),
      `A password in ${optionName('schemaRegistry')} writes /, ? and # as %2F, %3F and %23`,
    )
    this.url = origin + pathname.replace(/\/$/, '')
    this.name = `the schema registry at ${this.url}`
    const credentials = `${percentDecoded(username)}:${percentDecoded(password)}`
    this.#basic = username ? `Basic ${Buffer.from(credentials).toString('base64')}` : undefined
    this.#token = settings.schemaRegistryToken || undefined
    const [ca, cert, key] = (['schemaRegistryCa', 'schemaRegistryCert', 'schemaRegistryKey'] as const).map((option) =>
      readPem(optionName(option), settings[option]),
    )
    this.#tls = { ca, cert, key }
    demand(!cert === !key, `${optionName('schemaRegistryCert')} and ${optionName('schemaRegistryKey')} go together`)
    demand(
      protocol === 'https:' || !(ca || cert),
      `Certificates need an https:// URL in ${optionName('schemaRegistry')}`,
    )
    this.#authorization()
  }

  /** The text at a URL of this registry, or nothing if it says that it has no such schema. */
  async get(url: string): Promise<string | undefined> {
    const authorization = this.#authorization()
    const [status, text] = await this.#request(url, authorization).catch((error) => {
      const cause = messageOf(error).split('\n')[0] || 'the connection failed'
      if (!TLS_FAULTS.test(error.code)) throw this.#unavailable(cause)
      const options = `${optionName('schemaRegistryCa')} and ${optionName('schemaRegistryCert')}`
      throw new SourceError('REGISTRY_REFUSED', `TLS with ${this.name} failed: ${cause}. Check ${options}`)
    })
    if (status >= 500 || status === 429 || status === 408) throw this.#unavailable(`it answers with status ${status}`)
    if (status === 200) return text
    // Any server can answer 404. Only a registry says which thing it lacks.
    if (status === 404 && /"error_code"\s*:\s*404\d\d|NotFoundException/.test(text)) return undefined
    throw this.refusal(status)
  }

  refusal(status: number): SourceError {
    const login = `check the user and password in its URL, or ${optionName('schemaRegistryToken')}`
    const advice = status === 401 || status === 403 ? login : 'check its URL'
    return new SourceError('REGISTRY_REFUSED', `Status ${status} and no schema came from ${this.name}: ${advice}`)
  }

  #unavailable(cause: string): UnavailableError {
    return new UnavailableError('REGISTRY_UNAVAILABLE', `Cannot reach ${this.name}: ${cause}`)
  }

  #authorization(): string | undefined {
    if (this.#token === undefined) return this.#basic
    const option = optionName('schemaRegistryToken')
    let token = String(this.#token)
    try {
      if (token.startsWith('@')) token = readFileSync(token.slice(1), 'utf8')
    } catch (error) {
      throw badArgument(`Cannot read the file that ${option} names: ${messageOf(error).split(',')[0]}`)
    }
    demand(/^[!-~]+$/.test(token.trim()), `${option} must be printable ASCII without spaces`)
    return `Bearer ${token.trim()}`
  }

  async #request(url: string, authorization: string | undefined): Promise<[status: number, text: string]> {
    const { get } = url.startsWith('https:') ? await import('node:https') : await import('node:http')
    const accept = 'application/vnd.schemaregistry.v1+json, application/json, */*;q=0.1'
    const headers = { accept, ...(authorization && { authorization }) }
    const options = { ...this.#tls, headers, agent: false, signal: AbortSignal.timeout(TIMEOUT) }
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      get(url, options, resolve).on('error', reject),
    )
    const chunks: Buffer[] = []
    let size = 0
    for await (const chunk of response) {
      size += chunk.length
      if (size > MOST_ANSWER_BYTES) return [413, '']
      chunks.push(chunk)
    }
    return [response.statusCode ?? 0, Buffer.concat(chunks).toString()]
  }
}
