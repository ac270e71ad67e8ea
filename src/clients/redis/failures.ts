import { messageOf, TidegraphError, UnavailableError } from '../../core/errors.js'
import { printable } from '../../core/text.js'

const TRANSIENT_REPLY =
  /\b(LOADING|READONLY|CLUSTERDOWN|TRYAGAIN|MASTERDOWN|MISCONF|BUSY|NOREPLICAS|UNBLOCKED)\b|max number of clients/
const LOST_CONNECTION =
  /Connection is closed|connection close|isn't writeable|Too many Cluster redirections|slots cache|startup nodes/
const BAD_CREDENTIALS = /\b(WRONGPASS|NOAUTH)\b|invalid password/

/** Why a command failed: an `UnavailableError` if waiting can help. An error that is not Redis's stays as it is. */
export function explainFailure(error: unknown, server: string): unknown {
  if (!(error instanceof Error) || error instanceof TidegraphError) return error
  if (error.name !== 'ReplyError') return LOST_CONNECTION.test(error.message) ? unavailable(server, error) : error
  // A transaction that is refused says why only in the replies to its commands.
  const { previousErrors } = error as { previousErrors?: Error[] }
  const reply = printable(previousErrors?.[0]?.message ?? error.message)
  if (TRANSIENT_REPLY.test(reply)) return unavailable(server, reply)
  if (BAD_CREDENTIALS.test(reply)) return badCredentials(server)
  if (/\bOOM\b/.test(reply)) return new TidegraphError('REDIS_FULL', `${server} is full: ${reply}`)
  const hint = reply.startsWith('MOVED') ? '. It is part of a cluster: use redis+cluster://' : ''
  return new TidegraphError('REDIS_REFUSED', `${server} refused a command: ${reply}${hint}`)
}

/** Why a connection could not be made. One that never worked is taken for a wrong address, not for an outage. */
export function explainConnectFailure(error: unknown, server: string, workedBefore: boolean): TidegraphError {
  // Connecting to a name with several addresses fails with one error for each, and no message of its own.
  const cause = messageOf(error instanceof AggregateError ? error.errors[0] : error)
  if (BAD_CREDENTIALS.test(cause)) return badCredentials(server)
  if (workedBefore) return unavailable(server, cause)
  return new TidegraphError('REDIS_UNREACHABLE', `Cannot connect to ${server}: ${printable(cause.split('\n')[0])}`)
}

export function unavailable(server: string, cause: unknown): UnavailableError {
  return new UnavailableError('REDIS_UNAVAILABLE', `${server}: ${printable(messageOf(cause))}`)
}

function badCredentials(server: string): TidegraphError {
  return new TidegraphError('REDIS_AUTH', `${server} wants another user name or password`)
}
