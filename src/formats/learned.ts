import type { Settled } from './json/shape.js'
import type { DateOrder } from './options.js'
import type { OwnFields } from './own-fields.js'

/**
 * What a topic's keys are to its edges:
 * - `row`: the primary keys of flattened rows. `event`: those of change events.
 * - `repartitioned`: the records are change events, but something other than the key names their edges.
 * - `id`: the same as the edges' ids. A number: so far they were, in that many records.
 * - `other`: not the edges' ids. `unnamed`: the edges have had no ids. `absent`: the records have had no keys.
 */
export type KeyRole = 'row' | 'event' | 'repartitioned' | 'id' | 'other' | 'unnamed' | 'absent' | number

/** What is known of a topic, or of a table whose change events come in another way. */
export interface Table {
  keys?: KeyRole
  /** Present once a row of it has been read: the columns that were guessed to have roles. */
  roles?: Settled
  /** Some of its edges have no id, so they cannot be told from those of other tables. */
  hasUnnamedRows?: boolean
  /** Its flattened rows mark their own deletes and are not named by their keys, so tombstones say nothing. */
  ignoresTombstones?: boolean
}

/** What earlier records have shown. It follows from their order alone, and is kept in the checkpoint. */
export interface Learned {
  tables: Map<string, Table>
  ownFields?: OwnFields
  dateOrder?: DateOrder
  /** Some time was spelt in a way that cannot be misread, so an ambiguous one is a bad record and does not stop the job. */
  hasClearTimes?: boolean
  /** The first table that change events came from. Its edges' ids are its bare keys. */
  table?: string
  /** Some edge that is no row of a table has an id. */
  hasOtherIds?: boolean
  /** The run began under stored format 1 or 2, so ids are made as they were then: of undecoded values, and of no flattened row's key. */
  hasOldIds?: boolean
  /** A batch has ended that may have left something in the graph. */
  hasBatches?: boolean
  /** Some record from Kafka could be used, or the user has been warned that none could. */
  hasUsedKafka?: boolean
  /** Until then: how many could not. `cause` is set once they are enough to report, and is never stored. */
  unusable?: { records: number; misfits: number; cause?: string }
}

export function tableOf({ tables }: Learned, name: string): Table {
  if (!tables.has(name)) tables.set(name, {})
  return tables.get(name) as Table
}
