import { Context } from '../core/index.js'
import { kindOf } from '../core/text.js'
import { checkOptions, demand, toBytes, wholeNumber } from '../core/util/index.js'
import { type Graph, type GraphColumns, graphColumns } from '../graph/index.js'
import type { GraphView } from '../graph/live/index.js'
import { Catalog } from './catalog.js'
import { DataFrame } from './data-frame.js'
import { Database } from './engine/database.js'
import { checkText } from './errors.js'
import { DataFrameReader } from './files/reader.js'
import type { Row } from './frame-actions.js'
import { Plan } from './plan/plan.js'
import { query } from './plan/query.js'
import { selectFrom } from './plan/relation.js'
import type { Schema } from './schema.js'
import { graphPlans } from './sources/graph-plans.js'
import { type RowSource, rowsPlan } from './sources/rows-plan.js'
import { UdfRegistration } from './udf.js'

/** These hold for all the sessions of a context, which share one DuckDB. */
export interface SqlOptions {
  /** Past this, DuckDB uses temporary files: bytes, or text such as `'4GB'`. Default: 80% of the machine's memory. */
  memory?: number | string
  /** How many threads run queries. Default: one for each core. */
  threads?: number
}

/** DataFrames and SQL, with views and functions of its own. Queries run in DuckDB, inside this process. */
export class SqlSession {
  readonly context: Context
  readonly catalog: Catalog
  readonly udf = new UdfRegistration()
  /** @internal */
  readonly database: Database

  constructor(context: Context, options: SqlOptions = {}) {
    demand(context instanceof Context, `SqlSession needs a Context, such as ssc.context, not ${kindOf(context)}`)
    const { memory, threads } = checkOptions(options, 'SqlSession', { memory: 'value', threads: 'value' })
    this.context = context
    this.database = Database.of(context)
    this.catalog = new Catalog(this.database)
    if (memory !== undefined) this.database.set('memory_limit', `${toBytes(memory, 'memory')}B`)
    if (threads !== undefined) this.database.set('threads', String(wholeNumber(threads, 'threads', 1, 1024)))
  }

  /** Reads files. */
  get read(): DataFrameReader {
    return new DataFrameReader((plan) => new DataFrame(this, plan))
  }

  /** A query in DuckDB's dialect. `?` and `$1` take the values of an array, and `:name` those of an object. */
  sql<T = Row>(text: string, parameters: readonly unknown[] | Readonly<Record<string, unknown>> = {}): DataFrame<T> {
    demand(typeof parameters === 'object' && parameters !== null, 'sql takes its values in an array or an object')
    const names = { views: this.catalog.views(), functions: this.udf.functions }
    return new DataFrame(this, query(checkText(text, 'A query'), parameters, names))
  }

  /** The whole numbers from `start`, or from 0 if only one is given, up to but not including `end`, as `id`. */
  range(start: number, end?: number, step = 1): DataFrame<{ id: number }> {
    const bounds = end === undefined ? [0, start, step] : [start, end, step]
    demand(bounds.every(Number.isSafeInteger) && step !== 0, 'range needs whole numbers and a step other than 0')
    return new DataFrame(this, new Plan(async () => selectFrom(`range(${bounds})`, [['id', 'range']])))
  }

  /** A view as a DataFrame. */
  table(name: string): DataFrame {
    return new DataFrame(this, this.catalog.planOf(name)).alias(name.replace(/^global_temp\./i, ''))
  }

  /** A DataFrame of objects, each property a column. Types are inferred from all the rows. */
  createDataFrame<T extends object & { length?: never }>(rows: RowSource<T>): DataFrame<T>
  /** A DataFrame of objects, arrays or single values, with a schema or with the names of its columns. */
  createDataFrame<T = Row>(rows: RowSource<unknown>, schema?: Schema | readonly string[]): DataFrame<T>
  createDataFrame(rows: RowSource<unknown>, schema?: Schema | readonly string[]): DataFrame {
    return new DataFrame(this, rowsPlan(this.context, rows, schema))
  }

  /** Makes a copy of a graph, or of a batch's view of one, the views `vertices`, `edges` and `components`. */
  async registerGraph<V, E>(graph: Graph<V, E> | GraphView, options: { prefix?: string } = {}): Promise<void> {
    const { prefix = '' } = checkOptions(options, 'registerGraph', { prefix: 'value' })
    this.addGraph(await graphColumns(graph), prefix)
  }

  /** A session with no views or functions yet. It shares this one's context, caches and global views. */
  newSession(): SqlSession {
    return new SqlSession(this.context)
  }

  /** Stops the context, as in Spark. Queries in flight reject with the code `CONTEXT_STOPPED`. */
  stop(): Promise<void> {
    return this.context.stop()
  }

  /** @internal */
  addGraph(columns: GraphColumns, prefix = ''): void {
    for (const [name, plan] of Object.entries(graphPlans(columns)))
      this.catalog.addView(prefix + name, plan, { replaces: true })
  }
}
