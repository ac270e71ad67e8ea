import type { BatchSummary } from '../checkpoint/index.js'
import { messageOf, SinkError } from '../core/errors.js'
import type { GraphChange, MergeEvent, Properties, SplitEvent } from '../graph/live/index.js'
import type { Match, SinkContext } from '../streaming/index.js'

/** The version of what the file, Kafka and Redis sinks store. */
export const SINK_FORMAT = 1

/**
 * `kinds` and `props` replace all that a vertex had; `values` sets those it names, and `null` deletes one.
 * `component` or `rank` is missing if the graph does not keep it.
 */
export type VertexRecord = { type: 'vertex'; batch: number; id: string } & (
  | { component?: number; rank?: number; kinds?: string[]; props?: Properties; values?: Record<string, unknown> }
  | { removed: true }
)

export type ComponentRecord = { type: 'component'; batch: number; id: number } & (
  | { label: string; size: number }
  | { removed: true }
)

/** In a topic, an event that is too large for the broker lists only its largest parts, and counts the others. */
export type EventRecord = (MergeEvent | SplitEvent) & { batch: number; omitted?: number }

/** Every vertex and component before it is void: the whole graph follows. Left out where nothing came before. */
export interface ResetRecord {
  type: 'reset'
  batch: number
  run: string
}

/** Who wrote a batch, and in which format. */
export interface Stamp {
  version: number
  job: string
  run: string
  epoch: number
}

/** The last record of a batch, which makes it whole. */
export interface BatchRecord extends BatchSummary, Stamp {
  type: 'batch'
}

/** A line of a graph's file sink, or a message of its Kafka sink. Each starts with `type` and `batch`. */
export type SinkRecord = VertexRecord | ComponentRecord | EventRecord | ResetRecord | BatchRecord

/** A line or message of a job with standing queries, besides those of `SinkRecord`. */
export interface MatchRecord extends Match {
  batch: number
  /** In a topic: the columns that `row` lacks, since it was too large for the broker. */
  omitted?: string[]
  /** The row named an id that has been erased, and is now empty. */
  erased?: true
}

export function matchRecord({ query, op, key, row, restored }: Match, batch: number): MatchRecord {
  return { type: 'match', batch, query, op, key, row, ...(restored && { restored }) }
}

export function changeRecord(change: GraphChange, batch: number): VertexRecord | ComponentRecord | EventRecord {
  switch (change.type) {
    case 'vertex': {
      if (change.removed) return { type: 'vertex', batch, id: change.id, removed: true }
      const { id, component, rank, kinds, props, values } = change
      return {
        type: 'vertex',
        batch,
        id,
        component: component || undefined,
        rank: rank || undefined,
        kinds,
        props,
        values,
      }
    }
    case 'component':
      if (change.removed) return { type: 'component', batch, id: change.id, removed: true }
      return { type: 'component', batch, id: change.id, label: change.label, size: change.size }
    case 'merge':
      return { type: 'merge', batch, component: change.component, from: change.from }
    case 'split':
      return { type: 'split', batch, component: change.component, into: change.into }
  }
}

export function resetRecord(batch: number, { runId }: SinkContext): ResetRecord {
  return { type: 'reset', batch, run: runId }
}

export function stampOf({ job, runId, epoch }: SinkContext): Stamp {
  return { version: SINK_FORMAT, job, run: runId, epoch }
}

export function batchRecord({ batch, ...stats }: BatchSummary, context: SinkContext): BatchRecord {
  return { type: 'batch', batch, ...stats, ...stampOf(context) }
}

/** Refuses what a later release wrote to the sink called `name`. */
export function checkFormat(version: number, name: string): void {
  if (version <= SINK_FORMAT) return
  throw new SinkError(
    'FORMAT_TOO_NEW',
    `${name} is in sink format ${version}, and this release knows only format ${SINK_FORMAT}: upgrade Tidegraph`,
  )
}

/** A record or a user's value as JSON. Bigints become decimal strings, and maps and sets become arrays. */
export function toJson(value: unknown): string {
  try {
    // A replacer makes `stringify` several times slower, and most records are flat.
    return (isFlat(value) ? JSON.stringify(value) : JSON.stringify(value, plain)) ?? 'null'
  } catch (cause) {
    const reason = messageOf(cause).split('\n')[0]
    throw new SinkError('NOT_JSON', `A record cannot be written as JSON: ${reason}`, { cause })
  }
}

function isFlat(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint'
  if (value instanceof Map || value instanceof Set) return false
  for (const key in value) {
    const kind = typeof value[key as keyof object]
    if (kind === 'object' || kind === 'bigint') return false
  }
  return true
}

function plain(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value)
  return value instanceof Map || value instanceof Set ? [...value] : value
}
