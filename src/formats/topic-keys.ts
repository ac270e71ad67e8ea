import { SourceError } from '../core/errors.js'
import { optionName } from '../core/util/index.js'
import { type DeltaBlock, UPSERT_VERTEX } from '../graph/live/deltas.js'
import type { Block } from './block.js'
import { isObject, type JsonObject } from './json/exact-json.js'
import type { Shape } from './json/shape.js'
import { type KeyRole, type Learned, tableOf } from './learned.js'
import type { Envelope } from './message-decoder.js'
import type { RecordContext } from './record-context.js'
import { Rejection } from './rejection.js'
import { plainName } from './roles.js'
import { asId } from './values/logical.js'

/** User 1's first edge may well have the id 1. So many in a row are no accident. */
const PROOF = 8

const isSettled = (role: KeyRole | undefined) => typeof role === 'string' && role !== 'unnamed' && role !== 'absent'

/** Debezium adds a field of this kind to the keys of tables that share a topic. */
const columnsOfKey = (key: JsonObject) => Object.keys(key).filter((name) => !name.startsWith('__dbz'))

/** The id that a decoded key stands for: itself, its one column, or its columns' values in the order of their names. */
export function idOfKey(key: unknown, learned: Learned): unknown {
  if (!isObject(key) || asId(key, learned) !== key) return key
  const values = columnsOfKey(key)
    .sort()
    .map((name) => key[name])
  return values.length === 1 ? values[0] : JSON.stringify(values, (_, value) => asId(value, learned))
}

/** Learns each topic's `KeyRole` from its first records, so that later ones need no look at their keys. */
export class TopicKeys {
  readonly #learned: Learned
  readonly #context: RecordContext
  // What the block's topics were at its start. A role that is settled stays so.
  #mayHaveRows = false
  #mayBeUnsettled = false
  #mayLearnWithoutIds = false

  constructor(learned: Learned, context: RecordContext) {
    this.#learned = learned
    this.#context = context
  }

  begin(block: Block): void {
    const topics = block.kind === 'messages' ? [...new Set(block.segments.map(({ topic }) => topic))] : []
    const roles = block.kind === 'objects' ? [undefined] : topics.map((topic) => this.#learned.tables.get(topic)?.keys)
    this.#mayHaveRows = roles.some((role) => role === undefined || role === 'row')
    this.#mayBeUnsettled = !roles.every(isSettled)
    this.#mayLearnWithoutIds = roles.some((role) => role === undefined || role === 'absent')
  }

  /** False if the record being read is surely no flattened row. */
  mayBeRow(): boolean {
    if (!this.#mayHaveRows || !this.#context.hasKeyOrHeaders()) return false
    const role = this.#role()
    return role === undefined || role === 'row'
  }

  /** Whether the record is a row that Debezium has taken out of its change event. */
  isRow(value: JsonObject, shape: Shape): boolean {
    if (!this.mayBeRow()) return false
    if (this.#role() === 'row') return true
    const envelope = this.#readableEnvelope()
    if (!envelope || !this.#looksLikeRow(value, shape, envelope)) return false
    if (this.#learned.hasOldIds) {
      const advice = `for each row's key to name its edge, start over with ${optionName('reset', true)}`
      this.#context.warn(`these are the rows of a table, but the checkpoint's edges were not read as such: ${advice}`)
    } else tableOf(this.#learned, envelope.record.topic).keys = 'row'
    return !this.#learned.hasOldIds
  }

  /** Compares the key of the record that has just been read with its first delta, which is at `row`. */
  observe(into: DeltaBlock, row: number): void {
    if (!this.#mayBeUnsettled || row === into.count) return
    const id = into.edgeIds?.[row] ?? Number.NaN
    if ((Number.isNaN(id) && !this.#mayLearnWithoutIds) || !this.#context.hasKeyOrHeaders()) return
    const role = this.#role()
    if (isSettled(role)) return
    const table = tableOf(this.#learned, this.#context.topic() as string)
    if (!this.#context.hasKey() || into.ops[row] >= UPSERT_VERTEX) table.keys ??= 'absent'
    else if (Number.isNaN(id)) table.keys = typeof role === 'number' ? role : 'unnamed'
    else if (!this.#keyHolds(into.idOf(id))) table.keys = 'other'
    else {
      const matches = typeof role === 'number' ? role + 1 : 1
      table.keys = matches < PROOF ? matches : 'id'
    }
  }

  #role(): KeyRole | undefined {
    return this.#learned.tables.get(this.#context.topic() as string)?.keys
  }

  #keyHolds(id: string): boolean {
    const key = this.#readableEnvelope()?.key
    const values = isObject(key) ? [idOfKey(key, this.#learned), ...Object.values(key)] : [key]
    return values.some((value) => value !== undefined && String(asId(value, this.#learned)) === id)
  }

  /** A key that nothing needs may be anything. */
  #readableEnvelope(): Envelope | undefined {
    try {
      return this.#context.envelope()
    } catch (error) {
      if (error instanceof Rejection || (error instanceof SourceError && !this.#context.isFromDebezium()))
        return undefined
      throw error
    }
  }

  /** The key must repeat columns of the row. That alone is not enough, since a topic may be keyed by payer or tenant. */
  #looksLikeRow(row: JsonObject, { keys, columns }: Shape, { key, hasKeySchema, record }: Envelope): boolean {
    const isMarked = hasKeySchema || '__deleted' in row || '__op' in row || this.#context.isFromDebezium()
    if (key === undefined) return isMarked
    const names = isObject(key) ? columnsOfKey(key) : []
    const textOf = (value: unknown) => JSON.stringify(asId(value, this.#learned))
    const repeats = names.length > 0 && names.every((name) => textOf((key as JsonObject)[name]) === textOf(row[name]))
    if (!repeats || isMarked) return repeats
    if (columns.op >= 0 || names.some((name) => name === keys[columns.src] || name === keys[columns.dst])) return false
    if (names.length === 1 && (names[0] === keys[columns.id] || isNamedAfter(names[0], record.topic))) return true
    if (columns.id >= 0) return false
    this.#context.warn(
      `each record adds an edge. If it should replace that of its key, give ${optionName('idField', '@key')}`,
    )
    return false
  }
}

/** As `transfer_id` is after `bank.public.transfers`, which is how Debezium names a table's topic. */
function isNamedAfter(column: string, topic: string): boolean {
  const [, noun] = /^(.+)(id|key|no|number)$/.exec(plainName(column)) ?? []
  const table = plainName(topic.slice(topic.lastIndexOf('.') + 1))
  return (
    topic.includes('.') &&
    noun !== undefined &&
    [noun, `${noun}s`, `${noun}es`, noun.replace(/y$/, 'ies')].includes(table)
  )
}
