import { once } from 'node:events'
import type { Command } from 'commander'
import { addSinkFlags, type SinkFlags, withSink } from './read-sink.js'
import { addUiFlags, dashboardOptions, type UiFlags } from './ui-flags.js'

export function define(command: Command): void {
  addUiFlags(addSinkFlags(command), '--port, --ui [port]', 'the port to listen on (default: 4040)')
    .addHelpText('after', '\nExample:\n  tidegraph dashboard --job payments redis://localhost')
    .action(dashboard)
}

async function dashboard(uri: string | undefined, flags: SinkFlags & UiFlags): Promise<void> {
  const options = dashboardOptions(flags)
  const { RedisDataSource } = await import('../dashboard/redis-data-source.js')
  const { serve } = await import('../dashboard/server.js')
  await withSink(uri, flags, async (reader, absence) => {
    if (!(await reader.head()).summary) console.error(`${absence} yet. The page will show them when they come.`)
    const served = await serve(new RedisDataSource(reader, flags.job), options)
    const stopped = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')])
    console.log(`Dashboard: ${served.url}`)
    await stopped
    await served.close()
  })
}
