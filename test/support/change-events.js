// What the graph of the tables in debezium-history.js must be, and a registry that answers from a table of paths.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { onTestFinished } from 'vitest'
import { EdgeReader } from '#dist/formats/edge-reader.js'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { LiveGraph } from '#dist/graph/live/index.js'
import { ARRIVAL, listeningContext, messageBlock } from './edges.js'

export const RECORDING = new URL('../fixtures/debezium-3.7.1.json.br', import.meta.url)

const ALL = ['transfers', 'refunds', 'legs', 'visits']
const KEYED = ['transfers', 'refunds', 'legs']
/** By set-up: its tables, and how many steps it reports in full. Flattened rows tell nothing of a TRUNCATE, or of a keyless update. */
export const SET_UPS = {
  json: { tables: ALL, steps: 5 },
  bareJson: { tables: ALL, steps: 5 },
  avro: { tables: ALL, steps: 5 },
  avroGlobalIds: { tables: ALL, steps: 5 },
  flatJson: { tables: KEYED, steps: 3 },
  flatBareJson: { tables: KEYED, steps: 3 },
  flatRewritten: { tables: KEYED, steps: 3 },
  flatAvro: { tables: KEYED, steps: 3 },
}

const sorted = (edges) => edges.map((edge) => JSON.stringify(edge)).sort()

export function edgesOfRows(rows, tables) {
  const edges = tables.flatMap((table) => rows[table]).filter(({ payee }) => payee !== null)
  return sorted(edges.map((row) => [String(row.payer), row.payee, row.amount, Date.parse(row.date), ...detailsOf(row)]))
}

export const comparable = (edges) =>
  sorted(edges.map(({ src, dst, weight, time, props = {} }) => [src, dst, weight, time, ...detailsOf(props)]))

const detailsOf = ({ ref, memo, door, fee }) => [ref, memo, door, fee && Number(fee)]

/** A reader and its graph. `send` applies a batch of Kafka records, and gives the edges. */
export function liveTable(options = {}, state = undefined) {
  const { logger, said } = listeningContext()
  const graph = new LiveGraph(options, { checkpointed: false })
  let batch = 0
  let offset = 0
  const table = {
    said,
    rejected: [],
    restart(now = options, from = JSON.parse(table.reader.inferredSchema())) {
      table.reader = new EdgeReader(now, logger)
      table.reader.restore(from)
    },
    async send(...records) {
      const block = messageBlock(records.map((record) => ({ ...record, offset: String(offset++) })))
      const deltas = new DeltaBlock()
      await table.reader.prepare(block)
      table.reader.read(block, deltas, ARRIVAL, (_, cause) => table.rejected.push(cause))
      graph.apply(deltas)
      graph.finishBatch(undefined)
      return allEdges(graph.view(++batch))
    },
  }
  table.restart(options, state ?? null)
  return table
}

export async function allEdges(view) {
  const edges = []
  for await (const edge of view.edges()) edges.push(edge)
  return edges
}

/** `answer` gives the text or object at a path, a status, or nothing for a schema that is not there. */
export async function fakeRegistry(answer, { create = createServer, scheme = 'http' } = {}) {
  const requests = []
  const server = create(({ url, headers }, response) => {
    requests.push({ url, authorization: headers.authorization })
    const given = answer(url, headers)
    response.writeHead(typeof given === 'number' ? given : given === undefined ? 404 : 200)
    response.end(typeof given === 'string' ? given : JSON.stringify(given ?? { error_code: 40_403 }))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return { requests, url: `${scheme}://127.0.0.1:${server.address().port}` }
}
