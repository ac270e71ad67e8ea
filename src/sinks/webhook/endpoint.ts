import { createHmac, hash } from 'node:crypto'
import { unescape as unescapeUrl } from 'node:querystring'
import { UnavailableError } from '../../core/errors.js'
import { badArgument, demand } from '../../core/util/index.js'

const SECRET_PREFIX = 'whsec_'

/** A request was not accepted. Its message has nothing of the URL but the host, and nothing of the answer's body. */
export class Refusal extends UnavailableError {
  /** In milliseconds, if the receiver named a time. */
  readonly retryAfter: number

  constructor(message: string, retryAfter = 0) {
    super('WEBHOOK_UNAVAILABLE', message)
    this.retryAfter = retryAfter
  }
}

/** Posts bodies to one URL, with the headers of the Standard Webhooks specification. */
export class Endpoint {
  readonly #url: URL
  readonly #headers: Headers
  readonly #key: Buffer | undefined
  readonly #timeout: number

  constructor(
    url: string,
    { secret, headers }: { secret?: string; headers?: Record<string, string> },
    timeout: number,
  ) {
    demand(
      typeof url === 'string' && /^https?:\/\//i.test(url) && URL.canParse(url),
      'A webhook needs an http or https URL',
    )
    demand(
      secret === undefined || (typeof secret === 'string' && secret !== ''),
      "A webhook's secret is text, and not empty",
    )
    this.#url = new URL(url)
    this.#headers = checkedHeaders(headers)
    const { username, password } = this.#url
    if (username || password) {
      const credentials = Buffer.from(`${unescapeUrl(username)}:${unescapeUrl(password)}`).toString('base64')
      this.#headers.set('authorization', `Basic ${credentials}`)
      this.#url.username = this.#url.password = ''
    }
    const isEncoded = secret?.startsWith(SECRET_PREFIX)
    this.#key =
      secret === undefined
        ? undefined
        : Buffer.from(secret.slice(isEncoded ? SECRET_PREFIX.length : 0), isEncoded ? 'base64' : 'utf8')
    this.#timeout = timeout
  }

  async post(body: string, signal: AbortSignal): Promise<void> {
    const { host } = this.#url
    const attempt = new AbortController()
    const abort = () => attempt.abort()
    const timer = setTimeout(abort, this.#timeout)
    signal.addEventListener('abort', abort)
    try {
      const request = { method: 'POST', headers: this.#headersFor(body), body, signal: attempt.signal }
      // A redirect would turn the POST into a GET, or take the records elsewhere.
      const response = await fetch(this.#url, { ...request, redirect: 'manual' }).catch((error) => {
        throw new Refusal(
          `${host} ${attempt.signal.aborted ? 'did not answer in time' : `cannot be reached (${error.cause?.code ?? error.name})`}`,
        )
      })
      await response.body?.cancel().catch(() => {})
      if (response.ok) return
      throw new Refusal(`${host} answered ${response.status}`, 1000 * Number(response.headers.get('retry-after')) || 0)
    } finally {
      clearTimeout(timer)
      signal.removeEventListener('abort', abort)
    }
  }

  /** A body names its run, batch and part, so its digest is the same only for a repeat. */
  #headersFor(body: string): Headers {
    const [id, timestamp] = [`msg_${hash('sha256', body).slice(0, 32)}`, String(Math.floor(Date.now() / 1000))]
    const headers = new Headers(this.#headers)
    headers.set('content-type', 'application/json')
    headers.set('idempotency-key', id)
    headers.set('webhook-id', id)
    headers.set('webhook-timestamp', timestamp)
    if (this.#key) {
      const signature = createHmac('sha256', this.#key).update(`${id}.${timestamp}.${body}`).digest('base64')
      headers.set('webhook-signature', `v1,${signature}`)
    }
    return headers
  }
}

function checkedHeaders(headers: Record<string, string> | undefined): Headers {
  try {
    return new Headers(headers)
  } catch {
    // Its own message would quote the value.
    throw badArgument('webhookSink: one of the headers has a name or value that HTTP does not allow')
  }
}
