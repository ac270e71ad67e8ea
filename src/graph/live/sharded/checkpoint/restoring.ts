import { checkResumable } from '../../checkpoint/edge-loader.js'
import { damaged } from '../../storage/bytes.js'
import { combine } from '../components/lineage.js'
import type { Listing } from '../components/shard-catalog.js'
import { register, takeAnswers } from '../registration.js'
import { announceEdits } from '../rounds.js'
import type { Shard } from '../shard.js'
import type { Frame } from './entry.js'

/*
 * The steps that make shards of what was loaded. Replicas find their homes as in a batch. Components keep their stored
 * ids, so only their sizes and labels have to be added up, each by the shard that its id picks.
 */

export function announceLoaded(shard: Shard, _inbox: never[], clock: Frame['clock']): Uint8Array[] {
  const { replicas, homes, log } = shard
  shard.staging = undefined
  homes.pool.finishLoading()
  log.pool.finishLoading()
  Object.assign(replicas.store, clock)
  checkResumable(replicas.store)
  return announceEdits(shard)
}

interface Counted {
  answers: Uint8Array
  parts: Listing[]
}

export function countMembers(shard: Shard, inbox: Uint8Array[]): Counted[] {
  const { homes, components } = shard
  const answers = register(shard, inbox)
  if (homes.born.length + homes.died.length > 0) throw damaged('its edges do not match its vertices')
  const parcels = answers.map((each): Counted => ({ answers: each, parts: [] }))
  for (const part of components?.countRestored() ?? []) parcels[part.id % shard.count].parts.push(part)
  return parcels
}

export function addUpMembers(shard: Shard, inbox: Counted[]): Listing[][] {
  const wholes = new Map<number, Listing>()
  for (const { answers, parts } of inbox) {
    takeAnswers(shard, answers)
    for (const part of parts) wholes.set(part.id, combine(wholes.get(part.id), part))
  }
  return inbox.map(({ parts }) => parts.map(({ id }) => wholes.get(id) as Listing))
}

/** Gives the ids of those of some vertex numbers that are at home here. */
export function listComponents(
  { homes, components }: Shard,
  inbox: Listing[][],
  numbers: number[],
): [number, string][] {
  for (const wholes of inbox) for (const whole of wholes) components?.relist(whole)
  return numbers.flatMap((number) => {
    const home = homes.numbers.find(number)
    return home === 0 ? [] : [[number, homes.ids.idOf(home)]]
  })
}
