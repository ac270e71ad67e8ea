import { type Command, InvalidArgumentError } from 'commander'
import { checkOptions, type DashboardOptions } from '../dashboard/options.js'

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

function port(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text)
  throw new InvalidArgumentError('It must be a port, from 0 to 65535.')
}
