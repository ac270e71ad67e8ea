import type { SinkContext } from '../../streaming/index.js'
import { isWorthKeeping, reportEarlierRun, reportReturn, shortRun } from '../ownership.js'
import { clearKeys } from './graph-writer.js'
import { HISTORY_KEYS, isMadeKey, RECORD_KEYS, TABLE_KEYS } from './keys.js'
import type { Holding, Session } from './session.js'

// A run that finds another's output renames its keys to `kept:RUN:NAME`. See `earlier` and `kept:` in `scripts.ts`.

const keptPrefix = (run: string) => `kept:${shortRun(run)}:`
const isOutput = (name: string) => [TABLE_KEYS, HISTORY_KEYS, RECORD_KEYS].flat().includes(name) || isMadeKey(name)

/** The prefix of a key that is kept aside, and the name that it had. */
export function splitKeptKey(name: string): [prefix: string, name: string] | undefined {
  const [, prefix, own] = /^(kept:\w+:)(.*)$/s.exec(name) ?? []
  return prefix && isOutput(own) ? [prefix, own] : undefined
}

/**
 * Makes a sink that holds another run, or an unknown one, this run's. Each step can be repeated after a crash.
 * Resolves to whether the run's own output came back, in which case the sink must be claimed again.
 */
export async function takeFromEarlierRun(session: Session, holding: Holding, context: SinkContext): Promise<boolean> {
  const { earlier, state } = holding
  const { runId, reset } = context
  const fields = await session.fields('sink')
  if (earlier && earlier !== runId) {
    const isKept = isWorthKeeping(earlier, context)
    const moved = isKept
      ? await moveKeys(session, (name) => (isOutput(name) ? keptPrefix(earlier) + name : undefined))
      : 0
    if (!isKept) session.commands.add('HDEL', 'sink', `kept:${earlier}`)
    const keptAs = isKept ? `${session.prefix}${keptPrefix(earlier)}*` : undefined
    if (moved > 0 || !isKept) reportEarlierRun(session.name, earlier, keptAs, context)
  }
  // Records cannot be made again, so they stay unless they are known to be another run's.
  if (earlier !== runId)
    await clearKeys(session, state === 'foreign' ? [...HISTORY_KEYS, ...RECORD_KEYS] : HISTORY_KEYS)
  if (reset) await dropKeptKeys(session, Object.keys(fields))
  const own = fields[`kept:${runId}`]
  if (own) await bringBack(session, JSON.parse(own), context)
  else {
    session.commands.add('HDEL', 'sink', 'earlier')
    await session.commit(0)
  }
  return own !== undefined
}

async function bringBack(session: Session, [batch, state, appended, tally]: string[], context: SinkContext) {
  const prefix = keptPrefix(context.runId)
  session.commands.add('HSET', 'sink', 'earlier', context.runId)
  await moveKeys(session, (name) => (name.startsWith(prefix) ? name.slice(prefix.length) : undefined))
  session.commands.add('HDEL', 'sink', 'earlier', `kept:${context.runId}`)
  session.commands.add('HSET', 'sink', 'batch', batch, 'state', state, 'appended', appended, 'expected', tally)
  await session.drain()
  reportReturn(session.name, context)
}

async function dropKeptKeys(session: Session, fields: string[]): Promise<void> {
  for (const field of fields) if (field.startsWith('kept:')) session.commands.add('HDEL', 'sink', field)
  await session.forEachKey((name) => splitKeptKey(name) && session.commands.add('UNLINK', name))
}

/** Resolves to the number of keys that `newName` had a name for. */
async function moveKeys(session: Session, newName: (name: string) => string | undefined): Promise<number> {
  let moved = 0
  await session.forEachKey((name) => {
    const to = newName(name)
    if (to === undefined) return
    session.commands.move(name, to)
    moved++
  })
  return moved
}
