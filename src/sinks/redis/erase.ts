import type { Erasure } from '../../streaming/index.js'
import { unlessNamed, withoutIds } from '../erasing.js'
import { splitKeptKey } from './earlier-runs.js'
import { HISTORY_KEYS } from './keys.js'
import type { Session } from './session.js'

const STREAMS = [...HISTORY_KEYS, 'records']
const ENTRIES_A_READ = 200
const DRAFT = 'erasing'

type Entry = [id: string, fields: string[]]

/** Takes ids out of the streams and of what is kept aside. The graph's own tables have lost them with their vertices. */
export async function eraseFromKeys(session: Session, erasure: Erasure): Promise<void> {
  const kept: [key: string, name: string][] = []
  await session.forEachKey((key) => {
    const [, name] = splitKeptKey(key) ?? []
    if (name) kept.push([key, name])
  })
  for (const [key, name] of [...STREAMS.map((name) => [name, name]), ...kept]) {
    if (STREAMS.includes(name))
      await rewriteStream(session, key, (json) => (name === 'records' ? unlessNamed : withoutIds)(json, erasure))
    else await eraseFromTable(session, key, name, erasure)
    if (session.commands.isFull) await session.send()
  }
  await session.drain()
}

/** A run that comes back finds its tables changed, and rebuilds them. */
async function eraseFromTable(session: Session, key: string, name: string, erasure: Erasure): Promise<void> {
  const removeIds = async (verb: string) => {
    for (const id of erasure.ids) {
      session.commands.merge(verb, key, id)
      if (session.commands.isFull) await session.send()
    }
  }
  if (name === 'ranks') await removeIds('ZREM')
  else if (name.startsWith('members:')) await removeIds('SREM')
  else if (name === 'summary') {
    const summary = (await session.read('GET', key)) as string | null
    if (summary) session.commands.add('SET', key, withoutIds(summary, erasure) ?? '{}')
  } else if (name.startsWith('query:')) {
    await eraseHashValues(session, key, (row) => erasure.isInValue(JSON.parse(row)))
  } else if (!['sizes', 'values', 'queries', 'pairs'].includes(name)) {
    if (name !== 'labels') await removeIds('HDEL')
    if (name === 'labels') await eraseHashValues(session, key, (label) => erasure.ids.has(label))
    if (name.startsWith('values:')) await eraseHashValues(session, key, (json) => withoutIds(json, erasure) !== json)
  }
}

async function eraseHashValues(session: Session, key: string, isNamed: (value: string) => boolean): Promise<void> {
  let cursor = '0'
  do {
    const [next, flat] = (await session.read('HSCAN', key, cursor, 'COUNT', '500')) as [string, string[]]
    for (let at = 0; at < flat.length; at += 2) {
      if (isNamed(flat[at + 1])) session.commands.add('HDEL', key, flat[at])
    }
    await session.send()
    cursor = next
  } while (cursor !== '0')
}

/** Copies the stream, since XDEL only marks an entry and leaves its bytes. Entries keep their ids. */
async function rewriteStream(session: Session, key: string, edit: (json: string) => string | undefined) {
  const edited = (fields: string[]) =>
    fields.map((text, at) => (at % 2 === 1 && ['json', 'risers'].includes(fields[at - 1]) ? edit(text) : text))
  let isNamed = false
  for await (const [, fields] of entriesOf(session, key)) {
    isNamed = edited(fields).some((text, at) => text !== fields[at])
    if (isNamed) break
  }
  if (!isNamed) return
  session.commands.add('UNLINK', DRAFT)
  for await (const [id, fields] of entriesOf(session, key)) {
    const kept = edited(fields)
    if (kept.every((text) => text !== undefined)) session.commands.add('XADD', DRAFT, id, ...kept)
    if (session.commands.isFull) await session.send()
  }
  session.commands.copyGroups(key, DRAFT)
  session.commands.add('UNLINK', key)
  session.commands.move(DRAFT, key)
  await session.drain()
}

async function* entriesOf(session: Session, key: string): AsyncIterable<Entry> {
  for (let from = '-'; ; ) {
    const entries = (await session.read('XRANGE', key, from, '+', 'COUNT', String(ENTRIES_A_READ))) as Entry[]
    yield* entries
    if (entries.length < ENTRIES_A_READ) return
    from = `(${entries[entries.length - 1][0]}`
  }
}
