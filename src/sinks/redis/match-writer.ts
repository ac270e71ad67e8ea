import type { Match } from '../../streaming/index.js'
import { matchRecord, toJson } from '../records.js'
import { KEPT_MATCHES, rowsKey } from './keys.js'
import type { Session } from './session.js'

/**
 * Turns matches into commands: each query's rows go into a hash, and the news into one stream. A batch that comes again
 * skips the entries that it has already appended.
 */
export class MatchWriter {
  /** How many matches of the open batch are in the stream. */
  appended: number
  readonly #session: Session
  readonly #maxLength: number

  constructor(session: Session, appended: number, maxLength = KEPT_MATCHES) {
    this.#session = session
    this.appended = appended
    this.#maxLength = maxLength
  }

  async write(batch: number, arrays: AsyncIterable<Match[]>): Promise<void> {
    const session = this.#session
    const listed = new Set<string>()
    let entries = 0
    const send = () => {
      if (entries > this.appended) session.commands.add('HSET', 'sink', 'appended', String(entries))
      return session.send()
    }
    for await (const matches of arrays) {
      for (const match of matches) {
        const { query, op, key, row, restored } = match
        const { commands } = session
        if (listed.size < listed.add(query).size) commands.add('SADD', 'queries', query)
        if (op === 'remove') commands.add('HDEL', rowsKey(query), key)
        else commands.add('HSET', rowsKey(query), key, toJson(row))
        if (!restored && ++entries > this.appended) {
          const fields = ['batch', String(batch), 'query', query, 'op', op, 'json', toJson(matchRecord(match, batch))]
          commands.add('XADD', 'matches', 'MAXLEN', String(this.#maxLength), '*', ...fields)
        }
        if (commands.isFull) await send()
      }
    }
    if (listed.size > 0) await send()
    if (entries > this.#maxLength)
      session.logger.warn(
        `Batch ${batch} has ${entries} matches, and the stream in ${session.name} keeps the last ${this.#maxLength}`,
      )
  }
}
