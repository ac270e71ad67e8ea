import type { GraphStream } from '../streaming/graph-stream.js'
import type { StreamingContext } from '../streaming/streaming-context.js'
import { checkOptions, type Dashboard, type DashboardOptions } from './options.js'

/**
 * Serves the page, `/metrics` and `/healthz` for one graph of a job. Call it before the job starts, and close what it
 * gives when the job has ended.
 */
export async function serveDashboard(
  ssc: StreamingContext,
  graph: GraphStream,
  options: DashboardOptions = {},
): Promise<Dashboard> {
  checkOptions(options)
  const [{ JobBoard }, { serve }] = await Promise.all([import('./job-board.js'), import('./server.js')])
  const board = new JobBoard({
    isCluster: ssc.context.isCluster,
    status: () => ssc.status(),
    read: (reader) => graph.read(reader),
  })
  const dashboard = await serve(board, options)
  // A job's sinks need names of their own, and each of its graphs may have a dashboard.
  board.name = `the dashboard at ${dashboard.url}`
  try {
    graph.writeTo(board)
  } catch (error) {
    await dashboard.close()
    throw error
  }
  return dashboard
}
