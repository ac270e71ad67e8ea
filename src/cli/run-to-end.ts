import { type GraphStream, type StreamingContext, serveDashboard } from '../index.js'
import { dashboardOptions, type UiFlags } from './ui-flags.js'

/** Runs a job, with its dashboard if asked for. Gives false if it was stopped before it came to run, as a standby can be. */
export async function runToEnd(ssc: StreamingContext, graph: GraphStream, flags: UiFlags): Promise<boolean> {
  const dashboard = flags.ui === undefined ? undefined : await serveDashboard(ssc, graph, dashboardOptions(flags))
  try {
    if (dashboard) console.error(`Dashboard: ${dashboard.url}`)
    await ssc.start()
    const hasRun = ssc.status().state !== 'stopped'
    await ssc.awaitTermination()
    return hasRun
  } finally {
    await dashboard?.close()
  }
}
