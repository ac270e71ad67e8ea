import { once } from 'node:events'
import { createServer } from 'node:http'
import { startSpark } from '../../scripts/services/spark.js'

/** One Spark cluster for all tests. It starts when the first of them asks for it, through `sharedCluster()`. */
export default async function setup({ provide }) {
  let starting
  const server = createServer((_request, response) => {
    // Test files run side by side, and some have several contexts.
    starting ??= startSpark({ applications: 8 })
    starting.then(
      ({ master, env }) => response.end(JSON.stringify({ master, env })),
      (error) => response.writeHead(500).end(error.message),
    )
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  provide('sharedClusterUrl', `http://127.0.0.1:${server.address().port}`)
  return async () => {
    server.close()
    server.closeAllConnections()
    await starting?.then(
      (cluster) => cluster.stop(),
      () => {},
    )
  }
}
