import { UsageError } from '../../../core/errors.js'
import { kindOf } from '../../../core/text.js'
import type { DeltaRecord } from '../../../formats/index.js'
import { canonicalId } from '../../../graph/index.js'
import type { IdentityRecord, IdentityRemoval } from './types.js'

// A record is a vertex that holds its tags, with an edge to a vertex for each of its ids. A person is a component.

/** What a vertex's id starts with, so that a key and an id never meet. */
export const RECORD = 'r'
export const ID = 'i'

/** Entries, since a tag may have any name. */
export type Tags = [tag: string, weight: number][]

const MOST_ID_BYTES = 2 ** 15

/** Checks the whole record first, so that a bad one changes nothing. */
export function deltasOf(record: IdentityRecord | IdentityRemoval, ignored: Set<string>): DeltaRecord[] {
  if (typeof record !== 'object' || record === null) throw bad(`it must be an object, not ${kindOf(record)}`)
  const id = RECORD + textOf(record.key, 'its key')
  if (record.op === 'remove') return [{ op: 'removeVertex', id }]
  if (record.op !== undefined && record.op !== 'add') throw bad('its op must be add or remove')
  if (!Array.isArray(record.ids)) throw bad(`its ids must be an array, not ${kindOf(record.ids)}`)
  const ids = new Set(record.ids.filter((given) => !ignored.has(String(given))).map((given) => textOf(given, 'an id')))
  return [
    // Made first, so that clearing a new key is not counted as removing something absent.
    { op: 'upsertVertex', id },
    { op: 'removeVertex', id },
    { op: 'upsertVertex', id, props: { tags: tagsOf(record.tags ?? []) } },
    ...Array.from(ids, (other) => ({ src: id, dst: ID + other })),
  ]
}

function textOf(id: unknown, what: string): string {
  if (typeof id !== 'string' && typeof id !== 'bigint' && !Number.isSafeInteger(id)) {
    throw bad(`${what} must be a string, a bigint or a safe integer, not ${typeof id === 'number' ? id : kindOf(id)}`)
  }
  const text = String(canonicalId(id))
  if (text.trim() === '') throw bad(`${what} is empty`)
  if (/\p{Surrogate}/u.test(text)) throw bad(`${what} is not valid Unicode`)
  if (Buffer.byteLength(text) > MOST_ID_BYTES) throw bad(`${what} is longer than ${MOST_ID_BYTES} bytes`)
  return text
}

function tagsOf(tags: NonNullable<IdentityRecord['tags']>): Tags {
  const isList = Array.isArray(tags)
  if (!isList && (typeof tags !== 'object' || Symbol.iterator in tags)) {
    throw bad(`its tags must be a plain object or an array, not ${kindOf(tags)}`)
  }
  const entries: Tags = isList ? tags.map((tag) => [tag, 1]) : Object.entries(tags as Record<string, number>)
  if (entries.every(([tag, weight]) => typeof tag === 'string' && Number.isFinite(weight))) return entries
  throw bad('each of its tags must be a string, with a finite number as its weight')
}

const bad = (problem: string) => new UsageError('BAD_IDENTITY_RECORD', problem)
