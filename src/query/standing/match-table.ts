import { hash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { identityOf } from '../values/keys.js'
import type { Value } from '../values/values.js'

/** A change to a standing query's rows. Folding these by `key` gives what asking once would give. */
export interface Match {
  type: 'match'
  /** The query's name. */
  query: string
  op: 'add' | 'update' | 'remove'
  /** It comes from the matched ids, or a group's values, and so is the same in a replay. */
  key: string
  /** By column name. For a removal, the row as it last was. */
  row: Record<string, unknown>
}

/** 132 bits. */
const DIGEST_LENGTH = 22

export const digestOf = (identity: Value[]) => hash('sha256', identityOf(identity), 'base64url').slice(0, DIGEST_LENGTH)

/** Matches that differ only in edges that are alike share a digest, and are numbered. */
const keyOf = (digest: string, copy: number) => (copy === 0 ? digest : `${digest}.${copy}`)

/** One standing query's rows, as its sinks have been told. */
export class MatchTable {
  readonly rows = new Map<string, Match['row']>()
  readonly #query: string
  /** By digest, where there are several. */
  readonly #copies = new Map<string, number>()
  /** By digest: what has been counted since the last `publish`. */
  #pending = new Map<string, { change: number; row: Match['row'] | undefined }>()
  /** The sum of those changes. */
  #added = 0

  constructor(query: string) {
    this.#query = query
  }

  /** How many rows it may have once it has published. */
  get mostRows(): number {
    return this.rows.size + this.#added
  }

  /** Counts a match that has come, with its row, or one that has gone, without. */
  count(digest: string, row?: Match['row']): void {
    const entry = this.#pending.get(digest) ?? { change: 0, row }
    entry.change += row ? 1 : -1
    entry.row = row ?? entry.row
    this.#added += row ? 1 : -1
    this.#pending.set(digest, entry)
  }

  /** Counts all as gone. Those that come again before `publish` are then no change. */
  countAllAsGone(): void {
    this.#pending.clear()
    this.#added = 0
    for (const key of this.rows.keys()) this.count(key.slice(0, DIGEST_LENGTH))
  }

  /** Applies the net change, and appends it. */
  publish(into: Match[]): void {
    if (this.#pending.size === 0) return
    for (const [digest, { change, row }] of this.#pending) {
      const old = this.rows.get(digest)
      const before = this.#copies.get(digest) ?? (old ? 1 : 0)
      const after = before + change
      const note = (op: Match['op'], copy: number, row: Match['row'] | undefined) => {
        const match: Match = {
          type: 'match',
          query: this.#query,
          op,
          key: keyOf(digest, copy),
          row: row as Match['row'],
        }
        into.push(match)
        this.apply(match)
      }
      for (let copy = before - 1; copy >= after; copy--) note('remove', copy, old)
      if (old && row && !isDeepStrictEqual(old, row))
        for (let copy = 0; copy < Math.min(before, after); copy++) note('update', copy, row)
      for (let copy = before; copy < after; copy++) note('add', copy, row)
      if (after > 1) this.#copies.set(digest, after)
      else this.#copies.delete(digest)
    }
    this.#pending = new Map()
    this.#added = 0
  }

  /** Also for a stored change, after all of which `loaded` is called. */
  apply({ op, key, row }: Pick<Match, 'op' | 'key' | 'row'>): void {
    if (op === 'remove') this.rows.delete(key)
    else this.rows.set(key, row)
  }

  loaded(): void {
    this.#copies.clear()
    for (const key of this.rows.keys()) {
      const digest = key.slice(0, DIGEST_LENGTH)
      if (key !== digest) this.#copies.set(digest, (this.#copies.get(digest) ?? 1) + 1)
    }
  }
}
