// First, so that a bundle fails with the remedy.
import '../core/util/index.js'

export type { Catalog } from './catalog.js'
export { type Column, col, expr, lit } from './column.js'
export type { DataFrame, JoinType } from './data-frame.js'
export { SqlError } from './errors.js'
export type { DataFrameReader, ReadOptions } from './files/reader.js'
export type { DataFrameWriter, SaveMode, WriteOptions } from './files/writer.js'
export type { ActionOptions, Row } from './frame-actions.js'
export {
  asc,
  avg,
  broadcast,
  callFunction,
  count,
  countDistinct,
  dense_rank,
  desc,
  explode,
  lag,
  lead,
  max,
  min,
  not,
  rank,
  row_number,
  struct,
  sum,
} from './functions.js'
export type { GroupedData } from './grouped-data.js'
export type { RowSchema } from './row-check.js'
export type { Schema } from './schema.js'
export { type SqlOptions, SqlSession } from './session.js'
export type { RowSource } from './sources/rows-plan.js'
export type { Aggregator, UdfRegistration, UserFunction } from './udf.js'
export { Window, type WindowSpec } from './window.js'
