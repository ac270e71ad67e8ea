import { once } from 'node:events'
import { type Command, InvalidArgumentError } from 'commander'
import { checkOptions, type DashboardOptions } from '../dashboard/options.js'
import { addSinkFlags, type SinkFlags, withSink } from './read-sink.js'

export interface UiFlags {
  ui?: number | true
  uiHost?: string
  uiToken?: string
}

/** `--ui [port]`, `--ui-host` and `--ui-token`. */
export function addUiFlags(
  command: Command,
  portFlags = '--ui [port]',
  portHelp = 'serve the dashboard, /metrics and /healthz (default port: 4040)',
): Command {
  return command
    .option(portFlags, portHelp, port)
    .option('--ui-host <address>', 'where the dashboard listens; beyond loopback it needs a token (default: 127.0.0.1)')
    .option('--ui-token <token>', 'asked of every viewer; better set as TIDEGRAPH_UI_TOKEN')
}

export function dashboardOptions({ ui, uiHost, uiToken }: UiFlags): DashboardOptions {
  const options = { port: typeof ui === 'number' ? ui : undefined, host: uiHost, token: uiToken }
  checkOptions(options)
  return options
}

export function addDashboardCommand(program: Command): void {
  const command = program.command('dashboard').description("serve the dashboard from a job's Redis sink")
  addUiFlags(addSinkFlags(command), '--port, --ui [port]', 'the port to listen on (default: 4040)')
    .addHelpText('after', '\nExample:\n  tidegraph dashboard --job payments redis://localhost')
    .action(dashboard)
}

async function dashboard(uri: string | undefined, flags: SinkFlags & UiFlags): Promise<void> {
  const options = dashboardOptions(flags)
  const { RedisBoard } = await import('../dashboard/redis-board.js')
  const { serve } = await import('../dashboard/server.js')
  await withSink(uri, flags, async (reader, absence) => {
    if (!(await reader.head()).summary) console.error(`${absence} yet. The page will show them when they come.`)
    const served = await serve(new RedisBoard(reader, flags.job), options)
    const stopped = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')])
    console.log(`Dashboard: ${served.url}`)
    await stopped
    await served.close()
  })
}

function port(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text)
  throw new InvalidArgumentError('It must be a port, from 0 to 65535.')
}
