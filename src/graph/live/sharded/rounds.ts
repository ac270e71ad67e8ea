import type { Tally } from './components/shard-components.js'
import type { Inflows } from './ranks/shard-ranks.js'
import { isWithinBound, type RankStats, sumOfStats } from './ranks/stats.js'
import { announcements, register, takeAnswers } from './registration.js'
import type { Shard } from './shard.js'

/*
 * The steps that bring components and ranks up to date. The two share their rounds, and in each round every shard
 * tells every other how it stands, so that they all take the same decisions without asking the driver.
 */

/** The progress of one shard before its work in a round, or of all shards together. */
export interface Standing {
  ranks: RankStats
  /** How many shards had news of components. */
  busy: number
}

export interface Message {
  standing: Standing
  inflows?: Inflows
  roots?: Int32Array
  /** Only in a batch's first round. */
  answers?: Uint8Array
  affected?: number[]
}

export interface Measurement {
  standing: Standing
  idleRounds: number
  teleport: number
  /** It holds if no shard is busy. */
  tally?: Tally
}

export function sumOfStandings(standings: Standing[]): Standing {
  const ranks = sumOfStats(standings.map(({ ranks }) => ranks))
  return { ranks, busy: standings.filter(({ busy }) => busy > 0).length }
}

export const isSettled = ({ ranks, busy }: Standing, tolerance: number) => busy === 0 && isWithinBound(ranks, tolerance)

/** Ends the batch's edits at this time, and tells masters what became of their mirrors. */
export function announce(shard: Shard, _inbox: never[], now: number): Uint8Array[] {
  shard.begin()
  shard.applier.advanceTo(now)
  return announceEdits(shard)
}

export function announceEdits(shard: Shard): Uint8Array[] {
  shard.mirrors.store.settle()
  shard.components?.locals.update()
  const announced = announcements(shard)
  shard.components?.locals.commit()
  return announced
}

/** Answers the announcements, and sends on what the edits mean for ranks. */
export function welcome(shard: Shard, inbox: Uint8Array[]): Message[] {
  const answers = register(shard, inbox)
  const affected = shard.components?.takeStirred()
  shard.ranks?.absorbEdits()
  return opening(shard).map((message, to) => ({ ...message, answers: answers[to], affected }))
}

/** Works all residuals out again, which clears them of rounding, and multiplies the ranks by a factor. */
export function renew(shard: Shard, _inbox: never[], factor: number): Message[] {
  shard.ranks?.renew(factor)
  return opening(shard)
}

function opening(shard: Shard): Message[] {
  const { ranks } = shard
  const inflows = ranks?.flush()
  // Nothing can be said of the error while all this is on its way.
  const stats = { ...(ranks?.measure() ?? sumOfStats([])), overdue: 1, balance: ranks?.balance ?? 0 }
  const standing = { ranks: stats, busy: 0 }
  shard.idleRounds = 0
  return shard.forEachShard((to) => ({ standing, inflows: inflows?.[to] }))
}

/** `last` is how all shards stood at the end of the job before, if this round is the first of its job. */
export function round(shard: Shard, inbox: Message[], last?: Standing): Message[] {
  const { components, ranks } = shard
  const { all, standing } = receive(shard, inbox, last)
  const roots = components?.union.send()
  if (ranks && !isWithinBound(all.ranks, shard.settings.tolerance)) ranks.push(all.ranks)
  const inflows = ranks?.flush()
  standing.ranks.balance = ranks?.balance ?? 0
  return shard.forEachShard((to) => ({ standing, inflows: inflows?.[to], roots: roots?.[to] }))
}

/** Ends a job. It sends nothing, so what it finds is the whole truth. */
export function measure(shard: Shard, inbox: Message[]): Measurement {
  const { standing } = receive(shard, inbox)
  const tally = standing.busy === 0 ? shard.components?.tally() : undefined
  return { standing, tally, idleRounds: shard.idleRounds, teleport: shard.ranks?.teleport ?? 1 }
}

function receive(shard: Shard, inbox: Message[], last?: Standing): { all: Standing; standing: Standing } {
  const { components, ranks } = shard
  const all = last ?? sumOfStandings(inbox.map(({ standing }) => standing))
  shard.idleRounds = isSettled(all, shard.settings.tolerance) ? shard.idleRounds + 1 : 0
  for (const [from, { answers, inflows, roots }] of inbox.entries()) {
    if (answers) takeAnswers(shard, answers)
    if (inflows) ranks?.receive(inflows)
    if (roots) components?.union.receive(from, roots)
  }
  if (inbox[0]?.affected) components?.regroup(inbox.flatMap(({ affected = [] }) => affected))
  ranks?.shiftTeleport(all.ranks)
  const stats = ranks?.measure() ?? sumOfStats([])
  return { all, standing: { ranks: stats, busy: Number(components?.union.hasNews ?? false) } }
}
