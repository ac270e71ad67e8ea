import {
  badArgument,
  checkEncoding,
  type Duration,
  demand,
  mustBe,
  oneOf,
  optionName,
  toMilliseconds,
  wholeNumber,
} from '../core/util/index.js'
import type { VertexId } from '../graph/index.js'
import type { LiveGraphOptions } from '../graph/live/index.js'
import { checkModel } from './model/check-model.js'
import type { Model } from './model/types.js'
import { type Fields, fieldOption, ROLES } from './roles.js'
import { timeZoneOf } from './values/time-zone.js'

export const FORMATS = [
  'auto',
  'text',
  'csv',
  'tsv',
  'adjacency',
  'mtx',
  'json',
  'debezium',
  'avro',
  'parquet',
] as const
export const TIME_UNITS = ['s', 'ms', 'us', 'ns', 'm', 'h', 'days', 'excel', 'yyyymmdd'] as const
export const DATE_ORDERS = ['dmy', 'mdy'] as const
const LIMITS = {
  maxRecordBytes: { usual: 8 * 2 ** 20, most: 2 ** 28 },
  maxIdBytes: { usual: 2 ** 16, most: 2 ** 24 },
  maxJsonDepth: { usual: 100, most: 1000 },
  maxRowGroupBytes: { usual: 2 ** 30, most: 2 ** 40 },
}

export type EdgeFormat = (typeof FORMATS)[number]
export type TimeUnit = (typeof TIME_UNITS)[number]
export type DateOrder = (typeof DATE_ORDERS)[number]
export type DecimalMark = '.' | ','

/**
 * How records become edges. Whatever is left out is detected.
 *
 * @example
 * ```ts
 * import { writeFileSync } from 'node:fs'
 * import { StreamingContext } from 'tidegraph'
 *
 * writeFileSync('orders.jsonl', '{"buyer":{"id":7},"item":7,"total":"12.50"}\n')
 * const edges = { srcField: 'buyer.id', dstField: 'item', dstPrefix: 'item:', weightField: 'total' }
 * const ssc = new StreamingContext()
 * const graph = ssc.textFileStream('orders.jsonl', { edges }).toGraph(edges)
 * graph.foreachBatch(async (view) => console.log(await view.topRanks(2)))
 * await ssc.start()
 * await ssc.awaitTermination()
 * ```
 */
export interface EdgeOptions {
  format?: EdgeFormat
  /** Makes several edges and vertices of one event. It takes the place of the fields and prefixes. */
  model?: Model
  /** Each field is a column's name, its number from 1, or a dotted JSON path. */
  srcField?: string | number
  dstField?: string | number
  weightField?: string | number
  timeField?: string | number
  /** `'@key'` is a Kafka record's key. With `false`, a field called `id` is a property like any other. */
  idField?: string | number | false
  opField?: string | number
  /** The kind of an edge, or the kinds of a vertex. It is never detected. */
  kindField?: string | number
  /** Put before each source id, so that customer 7 and product 7 stay two vertices. */
  srcPrefix?: string
  dstPrefix?: string
  /** Edges at these vertices are dropped. */
  ignoreIds?: readonly VertexId[]
  /** A time further ahead of the clock makes a bad record. Default 1 h with a window, and no limit without. */
  maxFuture?: Duration
  /** One ASCII character; a space stands for any run of spaces and tabs. */
  separator?: string
  /** The sheet of a workbook: its name, or its number from 1. */
  sheet?: string | number
  /** Whether the first row names the columns. */
  header?: boolean
  /** For text that is none of UTF-8, UTF-16 and Windows-1252. */
  encoding?: string
  /** Whether 01/02/2024 has the day or the month first. */
  dateOrder?: DateOrder
  /** The zone of times that name none, such as `'Asia/Shanghai'` or `'+08:00'`. Default UTC. */
  timeZone?: string
  /** What a time given as a number counts. By default its size tells. */
  timeUnit?: TimeUnit
  decimal?: DecimalMark
  /** Whether named columns without a role become properties. Default true. */
  properties?: boolean
  /** The records are vertices with their properties, not edges. */
  vertices?: boolean
  /** The URL of a Confluent-style schema registry, for Avro, JSON Schema and Protobuf. It may hold a user and password. */
  schemaRegistry?: string
  /** A bearer token for the registry, or `@FILE`, which is read for each request. */
  schemaRegistryToken?: string
  /** The certificate to trust for the registry, and this client's certificate and key. Each is a file or PEM text. */
  schemaRegistryCa?: string
  schemaRegistryCert?: string
  schemaRegistryKey?: string
  /**
   * What to do when the records do not fit the options. By default the job stops, and uses up none of them, if a schema
   * cannot be had or a table's changes cannot be followed; it warns if Kafka has given only bad records so far. `fail`
   * stops then too, as does a job with `untilIdle`. `skip` makes them all bad records.
   */
  onBadSetup?: 'fail' | 'skip'
  /** Default 8 MiB. */
  maxRecordBytes?: number
  /** Default 64 KiB. */
  maxIdBytes?: number
  /** Default 100. */
  maxJsonDepth?: number
  /** What a row group of a Parquet file may unpack to. Default 1 GiB. */
  maxRowGroupBytes?: number
}

export type ReadOptions = EdgeOptions & Pick<LiveGraphOptions, 'window' | 'weighted' | 'undirected'>

/** Options that have been checked, with their defaults filled in. */
export interface Settings extends ReadOptions {
  format: EdgeFormat
  fields: Fields
  /** Whether a field with a usual name is taken for the edge's id. */
  detectsId: boolean
  /** Whether Kafka's key is the edge's id. */
  idIsKey: boolean
  /** `maxFuture` in milliseconds, or Infinity. */
  furthestAhead: number
  maxRecordBytes: number
  maxIdBytes: number
  maxJsonDepth: number
  maxRowGroupBytes: number
}

const KAFKA_KEY = '@key'

const FORMAT_ALIASES = new Map<unknown, EdgeFormat>([
  ['edgelist', 'text'],
  ['jsonl', 'json'],
  ['ndjson', 'json'],
  ['matrix-market', 'mtx'],
])

export function settingsOf(options: ReadOptions): Settings {
  const { timeUnit, dateOrder, decimal, separator, ignoreIds, schemaRegistry } = options
  const format = oneOf(FORMAT_ALIASES.get(options.format) ?? options.format ?? 'auto', FORMATS, 'format')
  if (timeUnit !== undefined) oneOf(timeUnit, TIME_UNITS, 'timeUnit')
  if (dateOrder !== undefined) oneOf(dateOrder, DATE_ORDERS, 'dateOrder')
  if (decimal !== undefined && decimal !== '.' && decimal !== ',') throw mustBe('decimal', '"." or ","', decimal)
  oneOf(options.onBadSetup ?? 'fail', ['fail', 'skip'], 'onBadSetup')
  checkEncoding(options.encoding)
  timeZoneOf(options.timeZone)
  const limitsFuture = options.maxFuture !== undefined || options.window !== undefined
  if (separator !== undefined && !/^(?![a-z\d"\r\n])\p{ASCII}$/iu.test(separator)) {
    throw mustBe('separator', 'one punctuation mark, a tab or a space', separator)
  }
  if (ignoreIds !== undefined && !Array.isArray(ignoreIds)) throw mustBe('ignoreIds', 'an array', ignoreIds)
  demand(format !== 'avro' || schemaRegistry, `${optionName('format', 'avro')} needs ${optionName('schemaRegistry')}`)
  // The URL may hold a password, so the message leaves it out.
  const isUrl = !schemaRegistry || (/^https?:\/\//.test(schemaRegistry) && URL.canParse(schemaRegistry))
  demand(isUrl, `${optionName('schemaRegistry')} must be an http:// or https:// URL`)
  if (options.model !== undefined) checkModelAmong(options, format)
  return {
    ...options,
    format,
    fields: fieldsOf(options),
    detectsId: options.idField !== false && options.idField !== KAFKA_KEY,
    idIsKey: options.idField === KAFKA_KEY,
    furthestAhead: limitsFuture
      ? toMilliseconds(options.maxFuture ?? '1h', optionName('maxFuture'))
      : Number.POSITIVE_INFINITY,
    maxRecordBytes: limitOf('maxRecordBytes', options.maxRecordBytes),
    maxIdBytes: limitOf('maxIdBytes', options.maxIdBytes),
    maxJsonDepth: limitOf('maxJsonDepth', options.maxJsonDepth),
    maxRowGroupBytes: limitOf('maxRowGroupBytes', options.maxRowGroupBytes),
  }
}

/** Leaves out the functions and objects among a graph's options, which no reader needs and no thread could be sent. */
export function plainOptions(options: ReadOptions): ReadOptions {
  const scalars = Object.entries(options).filter(([, value]) => Object(value) !== value)
  return { ...Object.fromEntries(scalars), ignoreIds: options.ignoreIds, model: options.model }
}

/** What a model says for itself must not be said twice, and one of the two ignored. */
function checkModelAmong(options: EdgeOptions, format: EdgeFormat): void {
  checkModel(options.model)
  const names = [...ROLES.map((role) => `${role}Field` as const), 'srcPrefix', 'dstPrefix', 'vertices'] as const
  const rival = [
    ...names.filter((name) => options[name]).map((name) => optionName(name)),
    ...(options.properties === false ? [optionName('properties', false)] : []),
    ...(format === 'debezium' || format === 'adjacency' || format === 'mtx' ? [optionName('format', format)] : []),
  ][0]
  demand(!rival, `${rival} does not go with ${optionName('model')}, whose rules say what becomes of an event's fields`)
}

function fieldsOf(options: EdgeOptions): Fields {
  const fields: Fields = {}
  for (const role of ROLES) {
    const given = options[`${role}Field`]
    if (given === undefined || given === false || (role === 'id' && given === KAFKA_KEY)) continue
    const field = /^-?\d+$/.test(String(given)) ? Number(given) : given
    if (typeof field === 'number' ? !(Number.isInteger(field) && field >= 1) : field === '') {
      throw mustBe(`${role}Field`, "a name, a path or a column's number from 1", given)
    }
    fields[role] = field
  }
  if (fields.src !== undefined && fields.src === fields.dst) {
    throw badArgument(`${fieldOption('src')} and ${fieldOption('dst')} are both "${fields.src}"`)
  }
  return fields
}

export function limitOf(name: keyof typeof LIMITS, value: number | undefined): number {
  return wholeNumber(value ?? LIMITS[name].usual, name, 1, LIMITS[name].most)
}
