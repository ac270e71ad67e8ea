import { readFile } from 'node:fs/promises'
import { type AddressInfo, isIPv6 } from 'node:net'
import { type FastifyInstance, fastify } from 'fastify'
import { LimitError, messageOf, TidegraphError, UnavailableError, UsageError } from '../core/errors.js'
import { printable, withoutSecrets } from '../core/text.js'
import { ownFile } from '../core/util/index.js'
import { toJson } from '../sinks/index.js'
import type { DataSource } from './data-source.js'
import { guard, signIn } from './guard.js'
import type { Dashboard, DashboardOptions } from './options.js'
import { addRoutes } from './routes.js'

const DEFAULT_PORTS = Array.from({ length: 16 }, (_, index) => 4040 + index)
const MOST_CONNECTIONS = 512

const FILES = [
  { route: '/', name: 'index.html', type: 'text/html; charset=utf-8' },
  { route: '/app.js', name: 'app.js', type: 'text/javascript; charset=utf-8' },
  { route: '/app.css', name: 'app.css', type: 'text/css; charset=utf-8' },
  { route: '/icon.svg', name: 'icon.svg', type: 'image/svg+xml' },
]

const pageFile = (name: string): Promise<Buffer> => readFile(ownFile(`page/${name}`, import.meta.url))

/** Serves a data source. The options have been checked. */
export async function serve(
  dataSource: DataSource,
  { port, host = '127.0.0.1', token }: DashboardOptions,
): Promise<Dashboard> {
  const app = fastify({
    forceCloseConnections: true,
    connectionTimeout: 30_000,
    requestTimeout: 10_000,
    keepAliveTimeout: 10_000,
  })
  app.server.maxConnections = MOST_CONNECTIONS
  if (token !== undefined) app.addHook('onRequest', signIn(token))
  app.addHook('onRequest', guard(token, await pageFile('sign-in.html')))
  app.setReplySerializer(toJson)
  app.setNotFoundHandler((_, reply) => reply.code(404).send({ error: 'There is no such route.' }))
  app.setErrorHandler((error, _, reply) => {
    const code = error instanceof TidegraphError && error.code.startsWith('QUERY_') ? error.code : undefined
    return reply.code(statusOf(error)).send({ error: withoutSecrets(messageOf(error)), code })
  })
  for (const { route, name, type } of FILES) {
    const content = await pageFile(name)
    app.get(route, (_, reply) => reply.type(type).send(content))
  }
  addRoutes(app, dataSource)

  const taken = await listen(app, host, port === undefined ? DEFAULT_PORTS : [port])
  const name = host === '0.0.0.0' || host === '::' ? 'localhost' : isIPv6(host) ? `[${host}]` : host
  return { url: `http://${name}:${taken}/`, close: () => app.close() }
}

function statusOf(error: unknown): number {
  if (error instanceof UsageError) return 400
  if (error instanceof LimitError) return 422
  if (error instanceof UnavailableError) return 503
  // The server's own refusals, as of a body that is too large or no JSON.
  return (error as { statusCode?: number } | undefined)?.statusCode ?? 500
}

async function listen(app: FastifyInstance, host: string, [port, ...others]: number[]): Promise<number> {
  try {
    await app.listen({ host, port })
    return (app.server.address() as AddressInfo).port
  } catch (cause) {
    const isInUse = (cause as NodeJS.ErrnoException).code === 'EADDRINUSE'
    if (isInUse && others.length > 0) return listen(app, host, others)
    const reason = isInUse ? 'another program is using that port' : messageOf(cause)
    const message = printable(`The dashboard cannot listen on ${host}:${port}: ${reason}`)
    throw new TidegraphError('DASHBOARD_CANNOT_LISTEN', message, { cause })
  }
}
