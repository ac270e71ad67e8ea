import { UsageError } from '../../core/errors.js'
import { type Context, RDD } from '../../core/index.js'
import { kindOf } from '../../core/text.js'
import { badArgument } from '../../core/util/index.js'
import { CHUNK_ROWS } from '../duckdb.js'
import type { Action } from '../engine/action.js'
import { Plan } from '../plan/plan.js'
import { type Schema, schemaReader } from '../schema.js'
import { loadRows, type RowBatch } from './load-rows.js'
import { batchesOf } from './rdd-rows.js'

type Rows<T> = Iterable<T> | AsyncIterable<T>

/** Rows are objects, arrays or single values. A function is called at each action, such as to run a driver's query. */
export type RowSource<T> = RDD<T> | Rows<T> | (() => Rows<T> | Promise<Rows<T>>)

/** @internal */
export function rowsPlan(context: Context, source: RowSource<unknown>, schema?: Schema | readonly string[]): Plan {
  const names = Array.isArray(schema) ? checkNames(schema) : undefined
  const fieldsOf = schema === undefined || names ? undefined : schemaReader(schema as Schema)
  const open = opener(context, source)
  const plan = new Plan(async (action) =>
    loadRows(action, () => open(action), { names, fields: await fieldsOf?.(action) }),
  )
  plan.isCached = plan.isReadOnce = isAsync(source)
  return plan
}

function checkNames(names: string[]): string[] {
  if (names.length > 0 && new Set(names).size === names.length && names.every((name) => typeof name === 'string')) {
    return [...names]
  }
  throw badArgument('The names of columns must be strings, each given once')
}

const isAsync = (source: unknown): source is AsyncIterable<unknown> => Symbol.asyncIterator in Object(source)

function opener(context: Context, source: RowSource<unknown>): (action: Action) => AsyncIterable<RowBatch> {
  if (source instanceof RDD) {
    context.nodeOf(source, 'createDataFrame')
    return ({ cancelled }) => batchesOf(source, cancelled)
  }
  if (typeof source === 'function') return (action) => inBatches(action, source)
  if (!isAsync(source)) {
    const rows = [...checkRows(source)]
    return (action) => inBatches(action, () => rows)
  }
  let isRead = false
  const readOnce = () => {
    if (isRead)
      throw new UsageError('SOURCE_CONSUMED', 'These rows could be read only once. Give a function that reads them')
    isRead = true
    return source
  }
  return (action) => inBatches(action, readOnce)
}

function checkRows(rows: Rows<unknown>): Iterable<unknown> {
  if (typeof rows === 'object' && Symbol.iterator in Object(rows)) return rows as Iterable<unknown>
  throw badArgument(`createDataFrame needs an RDD, an array or an async iterable of rows, not ${kindOf(rows)}`)
}

async function* inBatches(action: Action, open: () => Rows<unknown> | Promise<Rows<unknown>>): AsyncIterable<RowBatch> {
  const source = await action.untilCancelled(open())
  if (!isAsync(source)) return yield { rows: [...checkRows(source)], placeOf: (row) => `Row ${row + 1}` }
  const iterator = source[Symbol.asyncIterator]()
  let isDone = false
  const nextChunk = async () => {
    const rows: unknown[] = []
    while (rows.length < CHUNK_ROWS && !isDone && !action.cancelled.aborted) {
      const next = await iterator.next()
      if (next.done) isDone = true
      else rows.push(next.value)
    }
    return rows
  }
  try {
    for (let before = 0; !isDone; before += CHUNK_ROWS) {
      yield { rows: await action.untilCancelled(nextChunk()), placeOf: (row) => `Row ${before + row + 1}` }
    }
  } finally {
    // Lets a database client close its cursor. One that hangs must not hold up a stop.
    if (!isDone) await action.untilCancelled(iterator.return?.()).catch(() => {})
  }
}
