import { createHash } from 'node:crypto'
import { optionName } from '../../core/util/index.js'
import { type IdKey, REMOVE_EDGE } from '../../graph/live/deltas.js'
import { type DeltaWriter, NONE } from '../delta-writer.js'
import type { JsonObject } from '../json/exact-json.js'
import { isAbsent } from '../json/object-reader.js'
import { type Learned, tableOf } from '../learned.js'
import type { Envelope } from '../message-decoder.js'
import { PartialRejection, Rejection, rejectionOf } from '../rejection.js'

/** Makes the ids of tables' edges, and the deltas that go by those ids. */
export class EdgeNames {
  readonly #writer: DeltaWriter
  readonly #learned: Learned

  constructor(writer: DeltaWriter, learned: Learned) {
    this.#writer = writer
    this.#learned = learned
  }

  /** Rows of different tables can have the same key, so those of every table but the first carry its name. */
  of(key: unknown, table: string): IdKey {
    if (isAbsent(key)) return NONE
    const { into, edgeId } = this.#writer
    const id = edgeId.of(into, key)
    return this.#isFirst(table) ? id : into.keyOf(`${table}:${into.idOf(id)}`)
  }

  /** For a row that has no key. Nothing removes its edge by this id, but it shows the edge's table. */
  ofKeyless({ record: { topic, partition, offset } }: Envelope, row: JsonObject): IdKey {
    // The row is part of it, since the offsets of a topic that is made anew start again.
    const digest = createHash('sha256').update(JSON.stringify([partition, offset, row]))
    return this.of(digest.digest('base64url').slice(0, 16), topic)
  }

  /** Notes that a table has edges. */
  use(table: string): void {
    this.#learned.table ??= table
    tableOf(this.#learned, table)
  }

  /** Runs `read` with this id for its edge. If it rejects the record, the id's old edge goes all the same. */
  replace(id: IdKey, read: () => void): void {
    const { context, into } = this.#writer
    const outer = context.keyId
    context.keyId = id
    const rejection = rejectionOf(into, read)
    context.keyId = outer
    if (!rejection) return
    if (Number.isNaN(id) || rejection instanceof PartialRejection) throw rejection
    this.remove(id)
    throw new PartialRejection(rejection.cause, rejection)
  }

  /** Returns the delta's row. */
  remove(id: IdKey): number {
    const { into } = this.#writer
    const row = into.push(REMOVE_EDGE, NONE, NONE)
    into.setEdgeId(row, id)
    return row
  }

  truncate(table: string): void {
    const { tables, hasOldIds, hasOtherIds } = this.#learned
    if (this.#learned.table === undefined) return
    const isFirst = this.#isFirst(table)
    if (hasOldIds || tables.get(table)?.hasUnnamedRows || (isFirst && hasOtherIds)) {
      const problem = "its table was truncated, but that table's edges cannot be told from others"
      throw new Rejection(`${problem}: start over with ${optionName('reset', true)}`)
    }
    const others = [...tables.keys()].filter((name) => !this.#isFirst(name)).map((name) => `${name}:`)
    this.#writer.into.pushRemoveEdges(isFirst ? { prefix: '', except: others } : { prefix: `${table}:`, except: [] })
  }

  #isFirst(table: string): boolean {
    return table === '' || table === (this.#learned.table ?? table)
  }
}
