import type { FastifyInstance } from 'fastify'
import { messageOf, UnavailableError } from '../core/errors.js'
import { withoutSecrets } from '../core/text.js'
import { type DataSource, sharedFor } from './data-source.js'
import { metricsOf } from './metrics.js'
import { badRequest, limitOf, parameter } from './parameters.js'
import { addQueryRoutes } from './query-routes.js'

const OVERVIEW_SHARED_MS = 400

export function addRoutes(app: FastifyInstance, dataSource: DataSource): void {
  const metrics = metricsOf(dataSource)
  app.get('/metrics', async (_, reply) => {
    const { contentType, text } = await metrics()
    return reply.type(contentType).send(text)
  })

  app.get('/healthz', async (_, reply) => {
    const { state, cause } = await dataSource.pulse().then(
      ({ status }) => status,
      (error) => ({ state: 'unknown', cause: withoutSecrets(messageOf(error)) }),
    )
    return reply.code(['stalled', 'stopped', 'unknown'].includes(state) ? 503 : 200).send({ state, cause })
  })

  app.get('/api/summary', async () => {
    const { summary } = await dataSource.pulse()
    if (!summary) throw new UnavailableError('NO_BATCH_YET', 'No batch has been committed yet.')
    return summary
  })

  app.get('/api/ranks', async (request) => dataSource.ranks(limitOf(request, 10)))

  app.get<{ Params: { '*': string } }>('/api/vertices/*', async (request, reply) => {
    return (await dataSource.vertex(request.params['*'])) ?? reply.code(404).send({ error: 'There is no such vertex.' })
  })

  addQueryRoutes(app, dataSource)
  addPageRoutes(app, dataSource)
}

/** For the page alone. An unknown vertex gives `null`, since a browser logs every 404 as an error. */
function addPageRoutes(app: FastifyInstance, dataSource: DataSource): void {
  const overview = sharedFor(OVERVIEW_SHARED_MS, async () => Buffer.from(JSON.stringify(await dataSource.overview())))
  app.get('/api/page/overview', async (_, reply) => reply.type('application/json').send(await overview()))

  app.get('/api/page/vertex', async (request) => (await dataSource.vertex(parameter(request, 'id'))) ?? null)

  app.get('/api/page/drawing', async (request) => {
    const scope = parameter(request, 'scope')
    if (scope !== 'neighbours' && scope !== 'component') throw badRequest('scope is neighbours or component.')
    return (await dataSource.drawing?.(parameter(request, 'id'), scope)) ?? null
  })

  app.get('/api/page/path', async (request) => {
    return (await dataSource.path?.(parameter(request, 'from'), parameter(request, 'to'))) ?? null
  })
}
