import type { BoundOf } from '../bind/plan.js'
import type { Budget } from '../budget.js'
import type { QueryGraph } from '../query-graph.js'
import type { Type } from '../values/types.js'
import type { Row, Value } from '../values/values.js'

/** The types of a function, an operator or an aggregate. */
export interface Signature {
  /** Arguments past the last of these are as the first. */
  takes: Type[]
  /** How many arguments. Both default to the length of `takes`. */
  least?: number
  most?: number
  gives: Type | ((takes: Type[]) => Type)
}

/** What a running query has at hand. */
export interface Runtime {
  graph: QueryGraph
  budget: Budget
  parameters: Map<string, Value>
  /** Each message is given once. */
  warn(message: string, at: number): void
  /** Whether `collect` sorts what came in no set order, so that the same graph always gives the same list. */
  sortsLists: boolean
  /** Passed in, since a subquery is a whole query again, and the code that runs those builds on expressions. */
  compileSubquery(subquery: BoundOf<'subquery'>, runtime: Runtime): (row: Row) => Value
}
