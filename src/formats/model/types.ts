import type { Duration } from '../../core/util/index.js'

/**
 * Says how one event becomes several edges and vertices. A field is a column's name or a dotted JSON path.
 *
 * @example
 * ```ts
 * import { type Model, StreamingContext } from 'tidegraph'
 *
 * const user = { kind: 'User', field: 'user' }
 * const model: Model = {
 *   edges: [
 *     { kind: 'PAID', src: user, dst: { kind: 'User', field: 'to' }, weight: 'amount' },
 *     { kind: 'USES', src: user, dst: { kind: 'Device', field: 'device' }, simple: true },
 *   ],
 * }
 * const ssc = new StreamingContext({ batchInterval: '50ms', untilIdle: true })
 * const graph = ssc.queueStream([[{ user: 7, to: 8, amount: 20, device: 'phone' }]]).toGraph({ model })
 * graph.foreachBatch(async (view) => {
 *   console.log(await view.neighbors('User:7', { kinds: ['USES'] })) // [ 'Device:phone' ]
 * })
 * await ssc.start()
 * await ssc.awaitTermination()
 * ```
 */
export interface Model {
  /** For editors. It has no effect. */
  $schema?: string | undefined
  /** The field with an event's time, for the edges whose rule names none. */
  time?: string | undefined
  edges?: readonly ModelEdge[] | undefined
  vertices?: readonly ModelVertex[] | undefined
}

type Scalar = string | number | boolean | null
export type Bounds = { [Bound in 'gte' | 'gt' | 'lte' | 'lt']?: number | undefined }
export type PropertyType = 'number' | 'string' | 'boolean' | 'time'

/** For each field a value, a list of values, or bounds. All must hold. `null` stands for a missing or empty field. */
export type Condition = Readonly<Record<string, Scalar | readonly Scalar[] | Bounds>>

/** Where a vertex's id comes from. The id is the kind, a colon and the value, such as `User:7`. */
export interface ModelEnd {
  kind: string
  /** Several fields are joined by `:`. A field that holds an array gives a vertex for each item. */
  field: string | readonly string[]
  /** Values that name no vertex, such as `unknown`. */
  ignore?: readonly (string | number)[] | undefined
}

export interface Rule {
  when?: Condition | undefined
  /** Makes the rule remove what it would add. For the fields that it names, it takes the place of `when`. */
  remove?: Condition | undefined
  /** An array of records, to each of which the rule applies. Fields are looked for in the record, then in the event. */
  each?: string | undefined
  /** The fields that become properties, as they are or each with a type. */
  props?: readonly string[] | Readonly<Record<string, PropertyType>> | undefined
  /** Properties that have these values. */
  set?: Readonly<Record<string, Scalar>> | undefined
}

/** A rule that makes an edge of an event. It does not apply if an end is missing, null, empty or ignored. */
export interface ModelEdge extends Rule {
  kind: string
  src: ModelEnd
  dst: ModelEnd
  /** The field or fields by which the edge can be replaced or removed. */
  id?: string | readonly string[] | undefined
  weight?: string | undefined
  time?: string | undefined
  /** How long edges of this kind stay, in place of the graph's window. `'none'` keeps them for good. */
  window?: Duration | undefined
  /** Whether an edge of this kind replaces an earlier one between the same ends. */
  simple?: boolean | undefined
}

/** A rule that adds a vertex, or sets its properties. */
export interface ModelVertex extends Rule, ModelEnd {}
