import type { FastifyInstance } from 'fastify'
import type { DataSource } from './data-source.js'
import { QUERY_ROUTE } from './guard.js'
import { badRequest, limitOf } from './parameters.js'

/** Room for the longest query and its parameters. */
const MOST_BODY_BYTES = 256 * 1024
/** The time limit does not cover parsing. */
const LONGEST_QUERY = 8192

export function addQueryRoutes(app: FastifyInstance, dataSource: DataSource): void {
  app.post(QUERY_ROUTE, { bodyLimit: MOST_BODY_BYTES }, async (request) => {
    const { query, parameters } = (request.body ?? {}) as { query?: unknown; parameters?: Record<string, unknown> }
    if (typeof query !== 'string') throw badRequest('The body is { "query": TEXT, "parameters": { … } }.')
    if (query.length > LONGEST_QUERY)
      throw badRequest(`A query to a running job has at most ${LONGEST_QUERY} characters.`)
    if (dataSource.query) return dataSource.query(query, parameters ?? {})
    throw badRequest("A Redis sink has no edges to query. Ask the job's own dashboard, or its checkpoint.")
  })

  app.get('/api/standing', () => dataSource.standingQueries())

  app.get<{ Params: { name: string } }>('/api/standing/:name', async (request, reply) => {
    const found = await dataSource.standing(request.params.name, limitOf(request, 100))
    return found ?? reply.code(404).send({ error: 'There is no such standing query.' })
  })
}
