import type { Observable } from 'rxjs'
import type { BatchSummary } from '../checkpoint/index.js'
import type { RankedVertex } from '../graph/live/index.js'
import type { Drawing, Overview, Path, Pulse, Scope, VertexDetail } from './model.js'

export const LEADERS_SHOWN = 10
export const MEMBERS_SHOWN = 40

/** Where the dashboard's answers come from. A call throws `UnavailableError` when there can be none for now. */
export interface DataSource {
  /** Each batch, once it is known here. */
  readonly batches$: Observable<BatchSummary>
  pulse(): Promise<Pulse>
  overview(): Promise<Overview>
  ranks(limit: number): Promise<RankedVertex[]>
  vertex(id: string): Promise<VertexDetail | undefined>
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
