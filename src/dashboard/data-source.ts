import type { Observable } from 'rxjs'
import type { BatchSummary } from '../checkpoint/index.js'
import type { RankedVertex } from '../graph/live/index.js'
import type { MatchRecord } from '../sinks/index.js'
import type { Answer } from '../streaming/index.js'
import type { Drawing, Overview, Path, Pulse, Scope, VertexDetail } from './model.js'

export const LEADERS_SHOWN = 10
export const MEMBERS_SHOWN = 40

/** How far back a standing query's recent changes go: this many matches of all queries. */
export const RECENT_MATCHES = 1000

export interface StandingQuery {
  name: string
  /** How many rows it has. */
  count: number
}

export interface StandingDetail extends StandingQuery {
  batch: number | undefined
  /** Some of its rows, in no set order. */
  rows: { key: string; row: Record<string, unknown> }[]
  /** Newest first. */
  changes: MatchRecord[]
}

/** Where the dashboard's answers come from. A call throws `UnavailableError` when there can be none for now. */
export interface DataSource {
  /** Each batch, once it is known here. */
  readonly batches$: Observable<BatchSummary>
  pulse(): Promise<Pulse>
  overview(): Promise<Overview>
  ranks(limit: number): Promise<RankedVertex[]>
  vertex(id: string): Promise<VertexDetail | undefined>
  standingQueries(): Promise<StandingQuery[]>
  /** With up to `limit` rows, and as many changes. */
  standing(name: string, limit: number): Promise<StandingDetail | undefined>
  query?(text: string, parameters: Record<string, unknown>): Promise<Answer & { batch: number }>
  drawing?(id: string, scope: Scope): Promise<Drawing | undefined>
  path?(from: string, to: string): Promise<Path>
}

/** Calls that come while `load` runs, or within `milliseconds` after, get the same answer. */
export function sharedFor<T>(milliseconds: number, load: () => Promise<T>): () => Promise<T> {
  let answer: Promise<T>
  let freshUntil = Number.NEGATIVE_INFINITY
  return () => {
    if (performance.now() < freshUntil) return answer
    freshUntil = Number.POSITIVE_INFINITY
    answer = load().finally(() => {
      freshUntil = performance.now() + milliseconds
    })
    return answer
  }
}
