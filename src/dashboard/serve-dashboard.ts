import type { GraphStream, StreamingContext } from '../streaming/index.js'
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
  const [{ JobDataSource }, { serve }] = await Promise.all([import('./job-data-source.js'), import('./server.js')])
  const dataSource = new JobDataSource({
    isCluster: ssc.context.isCluster,
    queries: graph.queries,
    status: () => ssc.status(),
    read: (reader) => graph.read(reader),
  })
  const dashboard = await serve(dataSource, options)
  // A job's sinks need names of their own, and each of its graphs may have a dashboard.
  dataSource.name = `the dashboard at ${dashboard.url}`
  try {
    graph.writeTo(dataSource)
  } catch (error) {
    await dashboard.close()
    throw error
  }
  return dashboard
}
