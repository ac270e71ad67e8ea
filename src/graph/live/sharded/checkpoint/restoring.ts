import { checkResumable } from '../../checkpoint/edge-loader.js'
import { damaged } from '../../storage/bytes.js'
import { combine } from '../components/component-ids.js'
import type { Listing } from '../components/shard-catalog.js'
import { register, takeAnswers } from '../registration.js'
import { announceEdits } from '../rounds.js'
import type { Shard } from '../shard.js'
import type { Frame } from './entry.js'

/*
 * The steps that make shards of what was loaded. Mirrors find their masters as in a batch. Components keep their stored
 * ids, so only their sizes and labels have to be added up, each by the shard that its id picks.
 */

export function announceLoaded(shard: Shard, _inbox: never[], clock: Frame['clock']): Uint8Array[] {
  const { mirrors, masters, log } = shard
  shard.staging = undefined
  masters.pool.finishLoading()
  log.pool.finishLoading()
  Object.assign(mirrors.store, clock)
  checkResumable(mirrors.store)
  return announceEdits(shard)
}

interface Counted {
  answers: Uint8Array
  parts: Listing[]
}

export function countMembers(shard: Shard, inbox: Uint8Array[]): Counted[] {
  const { masters, components } = shard
  const answers = register(shard, inbox)
  if (masters.born.length + masters.died.length > 0) throw damaged('its edges do not match its vertices')
  const messages = answers.map((each): Counted => ({ answers: each, parts: [] }))
  for (const part of components?.countRestored() ?? []) messages[part.id % shard.count].parts.push(part)
  return messages
}

export function addUpMembers(shard: Shard, inbox: Counted[]): Listing[][] {
  const wholes = new Map<number, Listing>()
  for (const { answers, parts } of inbox) {
    takeAnswers(shard, answers)
    for (const part of parts) wholes.set(part.id, combine(wholes.get(part.id), part))
  }
  return inbox.map(({ parts }) => parts.map(({ id }) => wholes.get(id) as Listing))
}

/** Gives the ids of those of some vertex numbers that have their master here. */
export function listComponents(
  { masters, components }: Shard,
  inbox: Listing[][],
  numbers: number[],
): [number, string][] {
  for (const wholes of inbox) for (const whole of wholes) components?.relist(whole)
  return numbers.flatMap((number) => {
    const master = masters.numbers.find(number)
    return master === 0 ? [] : [[number, masters.ids.idOf(master)]]
  })
}
