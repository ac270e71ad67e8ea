import { isIPv4 } from 'node:net'
import { printable } from '../core/text.js'
import { demand, knownOptions, optionName, wholeNumber } from '../core/util/index.js'

const SHORTEST_TOKEN = 12

export interface DashboardOptions {
  /** By default 4040, or the next that is free. 0 takes any. */
  port?: number
  /** The address to listen on. Default `'127.0.0.1'`; one that other machines can reach needs a `token`. */
  host?: string
  /** Asked of every viewer and scraper, but not at `/healthz`. At least 12 characters. */
  token?: string
}

export interface Dashboard {
  /** The page's address, without the token. */
  readonly url: string
  /** Stops serving, and ends open connections. */
  close(): Promise<void>
}

export function isLoopback(host: string): boolean {
  return /^(localhost|::1|\[::1\])$/i.test(host) || (isIPv4(host) && host.startsWith('127.'))
}

export function checkOptions(options: DashboardOptions): void {
  const { port, host, token } = knownOptions(options, 'serveDashboard', {
    port: 'value',
    host: 'value',
    token: 'value',
  })
  if (port !== undefined) wholeNumber(port, "The dashboard's port", 0, 65_535)
  if (token !== undefined) {
    const isStrong = token.length >= SHORTEST_TOKEN && !/[^!-~]/.test(token)
    demand(isStrong, `The dashboard's token is at least ${SHORTEST_TOKEN} ASCII characters, without spaces`)
  } else if (host !== undefined) {
    demand(
      isLoopback(host),
      `Other machines can reach "${printable(host)}", so the dashboard needs a token there (${optionName('token')})`,
    )
  }
}
