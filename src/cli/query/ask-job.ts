import { messageOf, TidegraphError, UnavailableError, UsageError } from '../../core/errors.js'
import { demand } from '../../core/util/index.js'
import type { Answer } from '../../streaming/index.js'
import type { AskFlags } from './command.js'

export async function askJob(query: string, parameters: Record<string, unknown>, flags: AskFlags): Promise<Answer> {
  const { url = '', uiToken, timeout = 30_000 } = flags
  demand(
    /^https?:\/\/[^@]*$/i.test(url) && URL.canParse(url),
    "--url is a dashboard's address, such as http://localhost:4040",
  )
  const route = new URL('api/query', url.replace(/\/?(\?.*)?$/, '/'))
  const response = await fetch(route, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...(uiToken && { authorization: `Bearer ${uiToken}` }) },
    body: JSON.stringify({ query, parameters }),
    redirect: 'error',
    signal: AbortSignal.timeout(Math.min(Math.ceil(timeout), 2 ** 31 - 1)),
  }).catch((error) => {
    throw new UnavailableError(
      'DASHBOARD_UNREACHABLE',
      `Cannot ask ${route.origin}: ${messageOf(error.cause ?? error)}`,
    )
  })
  const body = (await response.json().catch(() => ({}))) as Partial<Answer> & { error?: string; code?: string }
  const { columns, rows, warnings = [], code = 'DASHBOARD_REFUSED' } = body
  if (response.ok && columns && rows) return { columns, rows, warnings }
  const advice = response.status === 401 ? ' Set it as TIDEGRAPH_UI_TOKEN.' : ''
  const message = `${body.error ?? `${route.origin} is no dashboard of a job: it answered ${response.status}`}${advice}`
  throw response.status === 400 ? new UsageError(code, message) : new TidegraphError(code, message)
}
