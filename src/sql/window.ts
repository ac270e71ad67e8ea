import { demand } from '../core/util/index.js'
import { type Column, expressionsOf } from './column.js'
import { sortKeys } from './plan/operators.js'
import type { Expression } from './plan/scope.js'

/** @internal */
export interface Clauses {
  partition?: Expression[]
  order?: Expression[]
  frame?: string
}

/** Which rows a window function sees, for `Column.over`. Start from `Window`. */
export class WindowSpec {
  /** @internal */
  readonly clauses: Clauses

  /** @internal */
  constructor(clauses: Clauses = {}) {
    this.clauses = clauses
  }

  /** Only the rows with the same values in these columns. */
  partitionBy(...columns: (Column | string)[]): WindowSpec {
    return new WindowSpec({ ...this.clauses, partition: expressionsOf(columns) })
  }

  /** In this order. Unless a frame is set, the window then ends with the current row and its equals. */
  orderBy(...columns: (Column | string)[]): WindowSpec {
    return new WindowSpec({ ...this.clauses, order: expressionsOf(columns) })
  }

  /** From `start` to `end` rows away from the current one. Rows before it are negative. */
  rowsBetween(start: number, end: number): WindowSpec {
    return new WindowSpec({ ...this.clauses, frame: frameOf('ROWS', start, end) })
  }

  /** The rows whose sort key is from `start` to `end` away from that of the current one. */
  rangeBetween(start: number, end: number): WindowSpec {
    return new WindowSpec({ ...this.clauses, frame: frameOf('RANGE', start, end) })
  }
}

/** The window of all rows, to be narrowed, and names for the bounds of a frame. */
export const Window = Object.assign(new WindowSpec(), {
  unboundedPreceding: -Infinity,
  currentRow: 0,
  unboundedFollowing: Infinity,
})

function frameOf(unit: string, start: number, end: number): string {
  const isValid = typeof start === 'number' && typeof end === 'number' && start <= end
  demand(isValid, `${unit.toLowerCase()}Between needs two numbers, the first no greater than the second`)
  const bound = (offset: number) => {
    if (offset === 0) return 'CURRENT ROW'
    const distance = Math.abs(offset) >= Number.MAX_SAFE_INTEGER ? 'UNBOUNDED' : Math.abs(offset)
    return `${distance} ${offset < 0 ? 'PRECEDING' : 'FOLLOWING'}`
  }
  return `${unit} BETWEEN ${bound(start)} AND ${bound(end)}`
}

/** @internal */
export function windowed(expression: Expression, window: WindowSpec): Expression {
  demand(window instanceof WindowSpec, "over needs a window, such as Window.partitionBy('city')")
  const { partition = [], order = [], frame = '' } = window.clauses
  return {
    name: `${expression.name} OVER (…)`,
    sql(scope) {
      const by = partition.length > 0 ? `PARTITION BY ${partition.map(({ sql }) => sql(scope))}` : ''
      const clause = ` OVER (${by} ${order.length > 0 ? sortKeys(scope, order) : ''} ${frame})`
      // `expr` puts its text in brackets, which cannot come before OVER.
      return expression.over?.(scope, clause) ?? expression.sql(scope).replace(/^\((.*)\)$/s, '$1') + clause
    },
  }
}
