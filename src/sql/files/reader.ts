import { badArgument, checkEncoding } from '../../core/util/index.js'
import type { DataFrame } from '../data-frame.js'
import { oneOf } from '../errors.js'
import { Plan } from '../plan/plan.js'
import { selectFrom } from '../plan/relation.js'
import { type Schema, schemaReader } from '../schema.js'
import { folded } from '../text/quote.js'
import { scanCsv } from './csv.js'
import { checkedOptions, FORMATS, type Format } from './format.js'
import { scanJson } from './json.js'
import { listData, nothingToInfer, partitionColumns, partitionNames } from './listing.js'
import { scanParquet } from './parquet.js'

export interface ReadOptions {
  /** CSV: the first record names the columns. Default false. */
  header?: boolean
  /** CSV: read the files once more to find the columns' types. By default all are strings. */
  inferSchema?: boolean
  /** CSV: by default a comma, or the semicolon, tab or pipe that the first lines show. */
  sep?: string
  /** CSV: default `"`. */
  quote?: string
  /** CSV: what comes before a quote within quotes. By default the quote itself; in Spark's files a backslash. */
  escape?: string
  /** CSV: what stands for null, besides nothing at all. */
  nullValue?: string
  /** JSON: objects, or an array of them, spread over lines. CSV always allows line breaks within quotes. */
  multiLine?: boolean
  /** CSV and JSON: for text that is none of UTF-8, UTF-16 and Windows-1252. A byte-order mark overrules it. */
  encoding?: string
  /** CSV and JSON: whether a malformed row is an error, which is the default, or is left out. */
  mode?: 'FAILFAST' | 'DROPMALFORMED'
  /** Parquet: accepted for Spark's sake. Schemas are always merged. */
  mergeSchema?: boolean
}

const TEXT_OPTIONS = { multiLine: 'boolean', encoding: 'string', mode: ['FAILFAST', 'DROPMALFORMED'] } as const
const READERS = {
  parquet: { scan: scanParquet, options: { mergeSchema: 'boolean' } },
  json: { scan: scanJson, options: TEXT_OPTIONS },
  csv: {
    scan: scanCsv,
    options: {
      ...TEXT_OPTIONS,
      header: 'boolean',
      inferSchema: 'boolean',
      sep: 'character',
      quote: 'character',
      escape: 'character',
      nullValue: 'string',
    },
  },
} as const

/** Makes DataFrames of files, folders and globs, which are listed and read anew by each action. */
export class DataFrameReader {
  readonly #frameOf: (plan: Plan) => DataFrame
  #format: Format = 'parquet'
  #options: object = {}
  #schema: Schema | undefined

  /** @internal */
  constructor(frameOf: (plan: Plan) => DataFrame) {
    this.#frameOf = frameOf
  }

  /** The format for `load`. The default is Parquet. */
  format(format: 'parquet' | 'csv' | 'json'): this {
    this.#format = oneOf(format, FORMATS, 'The format')
    return this
  }

  /** Sets one option. */
  option(name: keyof ReadOptions, value: string | boolean): this {
    return this.options({ [name]: value })
  }

  /** Sets several options. */
  options(options: ReadOptions): this {
    this.#options = { ...this.#options, ...options }
    return this
  }

  /** The columns, in place of those that would be inferred: by position for CSV, else by name. */
  schema(schema: Schema): this {
    this.#schema = schema
    return this
  }

  /** Reads Parquet. */
  parquet(paths: string | readonly string[], options?: ReadOptions): DataFrame {
    return this.format('parquet').load(paths, options)
  }

  /** Reads CSV. */
  csv(paths: string | readonly string[], options?: ReadOptions): DataFrame {
    return this.format('csv').load(paths, options)
  }

  /** Reads JSON: an object a line, unless `multiLine` is set. */
  json(paths: string | readonly string[], options?: ReadOptions): DataFrame {
    return this.format('json').load(paths, options)
  }

  /** Reads the chosen format. Folders named `column=value` below a path add that column. */
  load(paths: string | readonly string[], options: ReadOptions = {}): DataFrame {
    const given = [paths].flat()
    if (given.length === 0 || typeof options !== 'object') throw badArgument('Give a path, or several in an array')
    const { scan, options: kinds } = READERS[this.#format]
    const checked = checkedOptions<ReadOptions>({ ...this.#options, ...options }, kinds, `reading ${this.#format}`)
    checkEncoding(checked.encoding)
    const fieldsOf = this.#schema === undefined ? undefined : schemaReader(this.#schema)
    const plan = new Plan(async (action) => {
      const files = listData(given)
      const declared = await fieldsOf?.(action)
      const inFolders = new Set(partitionNames(files).map(folded))
      const isInFiles = (name: string) => !inFolders.has(folded(name))
      const fields = declared?.filter(({ name }) => isInFiles(name))
      const found = files.length > 0 ? await scan(action, files, checked, fields) : undefined
      if (!found && !declared) throw nothingToInfer(given)
      if (!found) {
        const nulls = declared?.map(({ name, type }) => [name, `CAST(NULL AS ${type.sql})`] as const)
        return selectFrom('range(0)', nulls ?? [])
      }
      const read = files.map((file, at) => ({ ...file, path: found.paths?.[at] ?? file.path }))
      const partitions = await partitionColumns(action, read, declared)
      return selectFrom(found.from, [...found.columns.filter(([name]) => isInFiles(name)), ...partitions])
    })
    return this.#frameOf(plan)
  }
}
