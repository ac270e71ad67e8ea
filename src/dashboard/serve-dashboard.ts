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
  const board = new JobBoard({ status: () => ssc.status(), read: (reader) => graph.read(reader) })
  graph.writeTo(board)
  return serve(board, options)
}
