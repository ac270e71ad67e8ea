import { createHash, timingSafeEqual } from 'node:crypto'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { isLoopback } from './options.js'

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cross-origin-resource-policy': 'same-origin',
  'cache-control': 'no-store',
}

/** The one route that takes a POST. It only reads. */
export const QUERY_ROUTE = '/api/query'

/** Served without a token: the health check, and the files of the sign-in form. */
const OPEN_ROUTES = ['/healthz', '/app.css', '/icon.svg']

const digest = (text: string): string => createHash('sha256').update(text).digest('hex')
const matches = (given: string, secret: string) =>
  timingSafeEqual(Buffer.from(digest(given)), Buffer.from(digest(secret)))

/** The check that every request passes first. It answers those that it refuses. */
export function guard(token: string | undefined, signInPage: Buffer) {
  return async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
    const refuse = (status: number, error: string) => reply.code(status).send({ error })
    const route = request.routeOptions.url ?? ''
    reply.headers(HEADERS)
    const isQuery = request.method === 'POST' && route === QUERY_ROUTE
    if (request.method !== 'GET' && request.method !== 'HEAD' && !isQuery) {
      reply.header('allow', 'GET, HEAD')
      return refuse(405, 'The dashboard is read-only.')
    }
    if (request.headers['sec-fetch-site'] === 'cross-site' && request.headers['sec-fetch-mode'] !== 'navigate') {
      return refuse(403, 'Pages of other sites cannot ask the dashboard.')
    }
    // No form can send JSON, and a script of another origin would first have to ask for leave, which is never given.
    if (isQuery && !/^application\/json\b/i.test(request.headers['content-type'] ?? '')) {
      return refuse(415, 'A query is sent as application/json.')
    }
    if (token === undefined) {
      // Guards against DNS rebinding, in which another site points its own name at this address.
      const host = (request.headers.host ?? '').replace(/:\d+$/, '')
      return isLoopback(host) ? undefined : refuse(403, 'Without a token the dashboard answers only as localhost.')
    }
    if (OPEN_ROUTES.includes(route) || isSignedIn(request, token)) return undefined
    reply.header('www-authenticate', 'Bearer')
    return route === '/'
      ? reply.code(401).type('text/html; charset=utf-8').send(signInPage)
      : refuse(401, 'A token is needed.')
  }
}

/** Trades the token in `/?token=` for a cookie, and sends the browser on to an address without it. */
export function signIn(token: string) {
  return async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
    const given = (request.query as { token?: unknown }).token
    if (request.routeOptions.url !== '/' || typeof given !== 'string' || !matches(given, token)) return undefined
    const { name, value } = cookieOf(request, token)
    return reply.headers({ ...HEADERS, 'set-cookie': `${name}=${value}; HttpOnly; SameSite=Lax` }).redirect('./', 303)
  }
}

function isSignedIn(request: FastifyRequest, token: string): boolean {
  const { authorization = '', cookie = '' } = request.headers
  const { name, value } = cookieOf(request, token)
  const bearer = /^Bearer (.*)$/i.exec(authorization)?.[1] ?? ''
  return matches(bearer, token) || cookie.split(/; */).some((pair) => matches(pair, `${name}=${value}`))
}

/** Browsers share cookies between ports, so each port has a name of its own. */
function cookieOf(request: FastifyRequest, token: string): { name: string; value: string } {
  return { name: `tidegraph-${request.socket.localPort}`, value: digest(`cookie ${token}`) }
}
