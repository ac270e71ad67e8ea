import { Action } from '../engine/action.js'
import { checkText, oneOf } from '../errors.js'
import type { ActionOptions } from '../frame-actions.js'
import type { Plan } from '../plan/plan.js'
import type { SqlSession } from '../session.js'
import { checkedOptions, FORMATS, type Format } from './format.js'
import { OutputFolder } from './output-folder.js'
import { writeParts } from './write-parts.js'

/** What a save does if its folder holds something already. `errorifexists` is `error`, the default. */
export type SaveMode = 'error' | 'errorifexists' | 'append' | 'overwrite' | 'ignore'

export interface WriteOptions {
  /** For Parquet `snappy` by default. CSV and JSON take only `gzip` and `none`, their default. */
  compression?: 'none' | 'gzip' | 'snappy' | 'zstd'
  /** CSV: a first line of the columns' names. Default false. */
  header?: boolean
  /** CSV: default a comma. */
  sep?: string
  /** CSV: default `"`. */
  quote?: string
  /** CSV: what comes before a quote within quotes. By default the quote itself. */
  escape?: string
  /** CSV: what stands for null. By default nothing, while an empty string is `""`. */
  nullValue?: string
  /** CSV: put an apostrophe before text that a spreadsheet would run as a formula. Default false. */
  escapeFormulas?: boolean
}

const OPTIONS = {
  parquet: { compression: ['snappy', 'zstd', 'gzip', 'none'] },
  json: { compression: ['none', 'gzip'] },
  csv: {
    compression: ['none', 'gzip'],
    header: 'boolean',
    sep: 'character',
    quote: 'character',
    escape: 'character',
    nullValue: 'string',
    escapeFormulas: 'boolean',
  },
} as const

/** Writes a DataFrame as a folder of part files and `_SUCCESS`. A save that fails changes nothing. */
export class DataFrameWriter {
  readonly #session: SqlSession
  readonly #plan: Plan
  #format: Format = 'parquet'
  #mode: SaveMode = 'error'
  #options: object = {}
  #partitionBy: string[] = []

  /** @internal */
  constructor(session: SqlSession, plan: Plan) {
    this.#session = session
    this.#plan = plan
  }

  /** The format for `save`. The default is Parquet. */
  format(format: 'parquet' | 'csv' | 'json'): this {
    this.#format = oneOf(format, FORMATS, 'The format')
    return this
  }

  /** What to do if the folder holds something already. */
  mode(mode: SaveMode): this {
    const chosen = oneOf(mode, ['error', 'errorifexists', 'append', 'overwrite', 'ignore'], 'The mode')
    this.#mode = chosen === 'errorifexists' ? 'error' : chosen
    return this
  }

  /** Sets one option. */
  option(name: keyof WriteOptions, value: string | boolean): this {
    return this.options({ [name]: value })
  }

  /** Sets several options. */
  options(options: WriteOptions): this {
    this.#options = { ...this.#options, ...options }
    return this
  }

  /** Puts the rows in folders named `column=value`, and leaves these columns out of the files. */
  partitionBy(...columns: string[]): this {
    this.#partitionBy = [...new Set(columns.flat())].map((name) => checkText(name, 'partitionBy: a column'))
    return this
  }

  /** Writes Parquet. */
  parquet(path: string, options?: WriteOptions & ActionOptions): Promise<void> {
    return this.format('parquet').save(path, options)
  }

  /** Writes CSV. */
  csv(path: string, options?: WriteOptions & ActionOptions): Promise<void> {
    return this.format('csv').save(path, options)
  }

  /** Writes JSON, an object a line. */
  json(path: string, options?: WriteOptions & ActionOptions): Promise<void> {
    return this.format('json').save(path, options)
  }

  /** Writes the chosen format. */
  async save(path: string, { signal, ...given }: WriteOptions & ActionOptions = {}): Promise<void> {
    const [format, partitionBy, { udf, database }] = [this.#format, this.#partitionBy, this.#session]
    const options = checkedOptions<WriteOptions>({ ...this.#options, ...given }, OPTIONS[format], `writing ${format}`)
    const save = { plan: this.#plan, functions: udf.functions, format, options, partitionBy }
    const folder = new OutputFolder(path, this.#mode, partitionBy)
    if (!folder.isWanted()) return
    const write = async (action: Action) => {
      action.onEnd(() => folder.discard())
      folder.begin()
      await writeParts(action, save, folder)
      action.cancelled.throwIfAborted()
      folder.commit()
    }
    await Action.run(database, write, signal)
  }
}
