import { UsageError } from '../core/errors.js'
import type { RDD } from '../core/index.js'
import { kindOf } from '../core/text.js'
import { checkOptions, demand, wholeNumber } from '../core/util/index.js'
import { Column, expr, expressionsOf, lit, namedExpressions, referTo } from './column.js'
import { schemaLines } from './display.js'
import { checkText } from './errors.js'
import { DataFrameWriter } from './files/writer.js'
import type { ActionOptions, Fetched, Row } from './frame-actions.js'
import * as actions from './frame-actions.js'
import { type GroupedData, grouped } from './grouped-data.js'
import { join } from './plan/join.js'
import * as operators from './plan/operators.js'
import { type Layout, Plan } from './plan/plan.js'
import { mapColumns, namesOf, type Relation } from './plan/relation.js'
import { Scope } from './plan/scope.js'
import { DESCRIBED, SUMMARISED, statisticOf, summarise } from './plan/summary.js'
import { checkRowSchema, type RowSchema } from './row-check.js'
import type { SqlSession } from './session.js'
import { distinctNames } from './text/quote.js'

export type JoinType =
  'inner' | 'cross' | 'outer' | `${'left' | 'right' | 'full'}${'' | '_outer'}` | `${'' | 'left_'}${'semi' | 'anti'}`

const MOST_PARTITIONS = 10_000

/**
 * Rows with named columns. It is lazy: nothing is read, and no name is checked, until an action such as `collect`.
 *
 * @example
 * ```ts
 * import { Context } from 'tidegraph'
 * import { SqlSession, sum } from 'tidegraph/sql'
 *
 * const spark = new SqlSession(new Context())
 * const payments = spark.createDataFrame([{ payer: 'ann', amount: 5 }, { payer: 'ann', amount: 7 }])
 * await payments.groupBy('payer').agg(sum('amount')).show()
 * await spark.stop()
 * ```
 */
export class DataFrame<T = Row> {
  readonly session: SqlSession
  /** @internal */
  readonly plan: Plan
  /** @internal */
  readonly rowSchema: RowSchema<T> | undefined
  #rdd: RDD<T> | undefined

  /** @internal */
  constructor(session: SqlSession, plan: Plan, rowSchema?: RowSchema<T>) {
    this.session = session
    this.plan = plan
    this.rowSchema = rowSchema
  }

  /** A column of this DataFrame, as opposed to one of the same name on the other side of a join. */
  col(name: string): Column {
    return referTo({ text: name, plan: this.plan.id })
  }

  /** These columns. */
  select(...columns: (Column | string)[]): DataFrame {
    const expressions = expressionsOf(columns)
    return this.reshaped((scope) => operators.select(scope, expressions))
  }

  /** These SQL expressions, such as `'age + 1 AS next'`. */
  selectExpr(...expressions: string[]): DataFrame {
    return this.select(...expressions.map(expr))
  }

  /** Adds a column, or replaces the one of that name. */
  withColumn(name: string, column: Column): DataFrame {
    return this.withColumns(new Map([[name, column]]))
  }

  /** Adds or replaces several columns, each computed from the columns that are there now. */
  withColumns(columns: Readonly<Record<string, Column>> | ReadonlyMap<string, Column>): DataFrame {
    const added = namedExpressions(columns)
    return this.reshaped((scope) => operators.withColumns(scope, added))
  }

  /** Renames a column, if it is there. */
  withColumnRenamed(name: string, newName: string): DataFrame {
    checkText(newName, 'withColumnRenamed: the new name')
    return this.reshaped(({ relation }) => operators.renameColumn(relation, name, newName))
  }

  /** Renames all the columns, in order. */
  toDF(...names: string[]): DataFrame {
    for (const name of names) checkText(name, 'toDF: a name')
    return this.reshaped(({ relation }) => (names.length === 0 ? relation : operators.rename(relation, names)))
  }

  /** Without these columns. A name that is not there is passed over. */
  drop(...columns: (Column | string)[]): DataFrame {
    const dropped = columns.map((column) => (column instanceof Column ? column.expression : column))
    return this.reshaped((scope) => operators.drop(scope, dropped))
  }

  /** The rows for which a condition is true. A string is SQL, such as `'age > 21'`. */
  filter(condition: Column | string): DataFrame<T> {
    demand(typeof condition !== 'function', 'filter takes a Column or SQL. For a function, use .rdd or a udf')
    const { expression } = typeof condition === 'string' ? expr(condition) : lit(condition)
    return this.#restricted((scope) => `WHERE ${expression.sql(scope)}`)
  }

  /** Another name for `filter`. */
  where(condition: Column | string): DataFrame<T> {
    return this.filter(condition)
  }

  /** Sorted by these columns. Use `col('age').desc()` for the largest first. */
  orderBy(...columns: (Column | string)[]): DataFrame<T> {
    const keys = expressionsOf(columns)
    demand(keys.length > 0, 'orderBy needs at least one column')
    return this.#restricted((scope) => operators.sortKeys(scope, keys))
  }

  /** Another name for `orderBy`. */
  sort(...columns: (Column | string)[]): DataFrame<T> {
    return this.orderBy(...columns)
  }

  /** Sorts each file that `write` makes, and each partition of `rdd`. Here that is done by sorting all the rows. */
  sortWithinPartitions(...columns: (Column | string)[]): DataFrame<T> {
    return this.orderBy(...columns)
  }

  /** The first `count` rows. */
  limit(count: number): DataFrame<T> {
    wholeNumber(count, 'limit: the count', 0)
    return this.#restricted(() => `LIMIT ${count}`)
  }

  /** Each row once. */
  distinct(): DataFrame<T> {
    return this.dropDuplicates()
  }

  /** One row, any one, for each value of these columns. */
  dropDuplicates(...columns: string[]): DataFrame<T> {
    const keys = expressionsOf(columns)
    return this.#withRowsOf(this.#derive((scope) => operators.distinct(scope, keys)))
  }

  /** Groups the rows by these columns, for `agg` or `count`. */
  groupBy(...columns: (Column | string)[]): GroupedData {
    return grouped(this, columns, '')
  }

  /** As `groupBy`, with subtotals for each leading part of the columns, in which the others are null. */
  rollup(...columns: (Column | string)[]): GroupedData {
    return grouped(this, columns, 'ROLLUP')
  }

  /** As `rollup`, with subtotals for every subset of the columns. */
  cube(...columns: (Column | string)[]): GroupedData {
    return grouped(this, columns, 'CUBE')
  }

  /** One row of aggregates over all rows. */
  agg(...aggregates: Column[]): DataFrame {
    return this.groupBy().agg(...aggregates)
  }

  /** The count, mean, standard deviation and extremes of these columns, by default of all that hold numbers or text. */
  describe(...columns: string[]): DataFrame {
    return (columns.length > 0 ? this.select(...columns) : this).summary(...DESCRIBED)
  }

  /** These statistics, such as `'mean'` or `'90%'`, as text. By default those of `describe`, and the quartiles. */
  summary(...statistics: string[]): DataFrame {
    statistics.forEach(statisticOf)
    return this.reshaped(({ action, relation }) =>
      summarise(action, relation, statistics.length > 0 ? statistics : SUMMARISED),
    )
  }

  /** Joins on a condition, or on columns that both sides have, which then come first and once. */
  join(
    other: DataFrame<unknown>,
    on: Column | string | readonly string[] = [],
    options: { joinType?: JoinType } = {},
  ): DataFrame {
    const { joinType = 'inner' } = checkOptions(options, 'join', { joinType: 'value' })
    const condition =
      on instanceof Column ? on.expression : [on].flat().map((name) => checkText(name, 'join: a column'))
    const plan = join(this.plan, this.#planOf(other, 'join'), condition, joinType, this.session.udf.functions)
    return new DataFrame(this.session, plan)
  }

  /** Every row with every row of the other. */
  crossJoin(other: DataFrame<unknown>): DataFrame {
    return this.join(other)
  }

  /** The rows of both, duplicates included. Columns are matched by position. */
  union(other: DataFrame<T>): DataFrame<T> {
    return this.#setOperation('union', other)
  }

  /** As `union`, but columns are matched by name. */
  unionByName(other: DataFrame<unknown>, options: { allowMissingColumns?: boolean } = {}): DataFrame<T> {
    const { allowMissingColumns = false } = checkOptions(options, 'unionByName', { allowMissingColumns: 'flag' })
    return this.#combined(other, 'unionByName', (left, right) =>
      operators.unionByName(left, right, allowMissingColumns),
    )
  }

  /** The rows that the other lacks, each once. */
  except(other: DataFrame<T>): DataFrame<T> {
    return this.#setOperation('except', other)
  }

  /** The rows, less one for each equal row of the other. */
  exceptAll(other: DataFrame<T>): DataFrame<T> {
    return this.#setOperation('exceptAll', other)
  }

  /** The rows that both have, each once. */
  intersect(other: DataFrame<T>): DataFrame<T> {
    return this.#setOperation('intersect', other)
  }

  /** The rows that both have, as often as the side with fewer has them. */
  intersectAll(other: DataFrame<T>): DataFrame<T> {
    return this.#setOperation('intersectAll', other)
  }

  /** Names it, so that its columns can be written `name.column`. */
  alias(name: string): DataFrame<T> {
    const qualifier = checkText(name, 'alias: the name')
    return this.#withRowsOf(this.plan.derive((input) => mapColumns(input, (column) => ({ ...column, qualifier }))))
  }

  /** A typed DataFrame, whose rows go through a zod schema as they are collected or become an RDD. */
  as<U>(schema: RowSchema<U>): DataFrame<U> {
    return new DataFrame(this.session, this.plan, checkRowSchema(schema))
  }

  /** Sets how many files `write` makes and how many partitions `rdd` has. Rows with equal `columns` share a file. */
  repartition(count: number, ...columns: (Column | string)[]): DataFrame<T> {
    wholeNumber(count, 'The number of partitions', 1, MOST_PARTITIONS)
    const by = columns.length > 0 ? expressionsOf(columns) : undefined
    return this.#withRowsOf(this.plan.derive((input) => input, { count, by }))
  }

  /** As `repartition`. */
  coalesce(count: number): DataFrame<T> {
    return this.repartition(count)
  }

  /** Takes Spark's hints. Those for partitions act as `repartition` if they have a number; DuckDB plans joins itself. */
  hint(name: string, ...parameters: unknown[]): DataFrame<T> {
    const [count, ...columns] = parameters
    const isLayout = /^(coalesce|repartition|repartition_by_range|rebalance)$/i.test(name) && typeof count === 'number'
    return isLayout ? this.repartition(count, ...(columns as string[])) : this
  }

  #derive(change: (scope: Scope) => Relation | Promise<Relation>, seesDropped = false, layout?: Layout): Plan {
    const { functions } = this.session.udf
    return this.plan.derive((input, action) => change(new Scope(action, functions, input, seesDropped)), layout)
  }

  /** @internal A DataFrame with other columns. It keeps the number of files, but not the columns that chose a row's file. */
  reshaped(change: (scope: Scope) => Relation | Promise<Relation>): DataFrame {
    const { layout } = this.plan
    return new DataFrame(this.session, this.#derive(change, false, layout && { count: layout.count }))
  }

  #restricted(clause: (scope: Scope) => string): DataFrame<T> {
    return this.#withRowsOf(this.#derive((scope) => operators.restrict(scope, () => clause(scope)), true))
  }

  #setOperation(call: keyof typeof operators.SET_OPERATORS, other: DataFrame<T>): DataFrame<T> {
    return this.#combined(other, call, (left, right) => operators.setOperation(call, left, right))
  }

  #combined(other: DataFrame<unknown>, call: string, combine: (left: Relation, right: Relation) => Relation) {
    const [left, right] = [this.plan, this.#planOf(other, call)]
    return this.#withRowsOf(
      new Plan(async (action) => combine(await left.resolve(action), await right.resolve(action))),
    )
  }

  #withRowsOf(plan: Plan): DataFrame<T> {
    return new DataFrame(this.session, plan, this.rowSchema)
  }

  #planOf(other: DataFrame<unknown>, call: string): Plan {
    demand(other instanceof DataFrame, `${call} needs a DataFrame, not ${kindOf(other)}`)
    if (other.session.context === this.session.context) return other.plan
    throw new UsageError('OTHER_CONTEXT', `${call} was given a DataFrame of another context`)
  }

  /** The rows as an RDD. The query runs once, before the first job that needs them. */
  get rdd(): RDD<T> {
    this.#rdd ??= actions.toRDD(this)
    return this.#rdd
  }

  /** Writes the rows to files. */
  get write(): DataFrameWriter {
    return new DataFrameWriter(this.session, this.plan)
  }

  /** All the rows. Of columns with the same name, the later ones get `_1`, `_2` and so on. */
  async collect(options?: ActionOptions): Promise<T[]> {
    return actions.collect(this, options)
  }

  /** The rows one by one. The result waits in DuckDB, within its `memory`, and comes out a page at a time. */
  toLocalIterator(options?: ActionOptions): AsyncIterableIterator<T> {
    return actions.toLocalIterator(this, options)
  }

  /** The first `count` rows. */
  async take(count: number, options?: ActionOptions): Promise<T[]> {
    return actions.collect(this, options, wholeNumber(count, 'take: the count', 0))
  }

  /** The first row. Rejects if there is none, as an RDD's does. */
  first(options?: ActionOptions): Promise<T> {
    return actions.first(this, options)
  }

  /** The first row or, given a count, the first rows. */
  head(options?: ActionOptions): Promise<T>
  head(count: number, options?: ActionOptions): Promise<T[]>
  head(count?: number | ActionOptions, options?: ActionOptions): Promise<T | T[]> {
    return typeof count === 'number' ? this.take(count, options) : this.first(count)
  }

  /** How many rows there are. */
  count(options?: ActionOptions): Promise<number> {
    return actions.count(this, options)
  }

  /** The names of the columns. */
  columns(options?: ActionOptions): Promise<string[]> {
    return actions.run(this, options, async (_, relation) => distinctNames(namesOf(relation)))
  }

  /** Each column's type by its name, in the form that `createDataFrame` and `read.schema` take. */
  schema(options?: ActionOptions): Promise<Record<string, string>> {
    return actions.schema(this, options)
  }

  /** Prints the first rows as a table. Cells are cut at 20 characters, unless `truncate` is another width or false. */
  show(numRows = 20, options: (ActionOptions & { truncate?: boolean | number }) | boolean = {}): Promise<void> {
    return actions.show(this, numRows, options)
  }

  /** Prints the columns and their types. */
  async printSchema(options?: ActionOptions): Promise<void> {
    console.log(['root', ...schemaLines((await this.fetch(options, 0)).fields)].join('\n'))
  }

  /** Prints DuckDB's plan. */
  explain(options?: ActionOptions): Promise<void> {
    return actions.explain(this, options)
  }

  /** Keeps the rows in DuckDB from the next action on. What does not fit in memory goes to temporary files. */
  cache(): this {
    this.plan.isCached = true
    return this
  }

  /** Drops the kept rows, and keeps no more. */
  unpersist(): this {
    this.plan.unpersist()
    return this
  }

  /** Names it for the SQL of this session. Throws if the name is taken. */
  createTempView(name: string): void {
    this.session.catalog.addView(name, this.plan, {})
  }

  /** Names it for the SQL of this session. DataFrames made from an earlier view of that name stay as they are. */
  createOrReplaceTempView(name: string): void {
    this.session.catalog.addView(name, this.plan, { replaces: true })
  }

  /** Names it `global_temp.NAME` for every session of this context. Throws if the name is taken. */
  createGlobalTempView(name: string): void {
    this.session.catalog.addView(name, this.plan, { isGlobal: true })
  }

  /** Names it `global_temp.NAME` for every session of this context. */
  createOrReplaceGlobalTempView(name: string): void {
    this.session.catalog.addView(name, this.plan, { isGlobal: true, replaces: true })
  }

  /** @internal */
  fetch(options?: ActionOptions, limit?: number): Promise<Fetched> {
    return actions.fetch(this, options, limit)
  }
}
