import type { BadRecord } from '../formats/index.js'
import type { Erasure } from '../streaming/index.js'
import { type MatchRecord, toJson } from './records.js'

/** Stands where history named an erased id, as a component's label for one. */
const ERASED = '[erased]'
/** Fields whose text is never a vertex's id, and the properties, which stay as the graph has them. */
const KEPT_FIELDS = new Set(['type', 'job', 'run', 'place', 'props'])

/** A stored JSON record of a graph's sink without the ids, or nothing if it is about one of them. */
export function withoutIds(json: string, erasure: Erasure): string | undefined {
  if (!erasure.isNamedIn(json)) return json
  const isAbout = (item: unknown) => erasure.ids.has((item as { id?: string } | null)?.id as string)
  const redact = (value: unknown, field = ''): unknown => {
    if (KEPT_FIELDS.has(field)) return value
    if (typeof value === 'string') {
      return erasure.ids.has(value) || (field === 'cause' && erasure.isNamedIn(value)) ? ERASED : value
    }
    if (Array.isArray(value)) return value.filter((item) => !isAbout(item)).map((item) => redact(item))
    if (typeof value !== 'object' || value === null) return value
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, redact(item, name)]))
  }
  const record = parsed(json)
  if ((record as MatchRecord | undefined)?.type === 'match')
    return JSON.stringify(withoutIdsInRow(record as MatchRecord, erasure))
  return record === undefined || isAbout(record) ? undefined : JSON.stringify(redact(record))
}

/**
 * The whole row goes, since its other columns may tell of the vertex too. The record stays, so
 * that folding by key still works. A row that still stands names something else, such as an edge with the same id.
 */
export function withoutIdsInRow(record: MatchRecord, erasure: Erasure): MatchRecord {
  const { query, key, row } = record
  const stands = () => erasure.currentRows(query, key).some((current) => toJson(current) === toJson(row))
  return erasure.isInValue(row) && !stands() ? { ...record, row: {}, erased: true } : record
}

/** A dead letter's JSON, or nothing if its record or cause names one of the ids. */
export function unlessNamed(json: string, erasure: Erasure): string | undefined {
  const { record, cause = '', encoding } = (parsed(json) ?? {}) as Partial<BadRecord>
  if (typeof record !== 'string') return erasure.isNamedIn(json) ? undefined : json
  const isInRecord = encoding === 'base64' ? erasure.isAmong(Buffer.from(record, 'base64')) : erasure.isNamedIn(record)
  return isInRecord || erasure.isNamedIn(cause) ? undefined : json
}

function parsed(json: string): unknown {
  try {
    return JSON.parse(json)
  } catch {
    return undefined
  }
}
