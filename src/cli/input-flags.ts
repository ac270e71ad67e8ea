import { readFileSync } from 'node:fs'
import type { Command } from 'commander'
import { messageOf } from '../core/errors.js'
import { printable } from '../core/text.js'
import { badArgument, createLogger, decodeWhole } from '../core/util/index.js'
import type { EdgeOptions, Model } from '../index.js'
import { duration, positiveInteger, size } from './flag-values.js'

export interface InputFlags extends Omit<EdgeOptions, 'ignoreIds' | 'vertices' | 'model'> {
  model?: string
  ignoreIds?: string
}

const ROLES = {
  src: "an edge's source: a column's name, its number from 1, or a dotted JSON path",
  dst: 'its target',
  weight: 'its weight',
  time: 'its time: a date, or epoch seconds, milliseconds or microseconds',
  id: 'its id, by which it can be replaced or removed; @key is the Kafka key',
  op: 'what to do: add, remove, upsertVertex or removeVertex',
  kind: 'its kind, or the kinds of a vertex; never detected',
}
const SEPARATORS = new Map(
  Object.entries({ tab: '\t', '\\t': '\t', space: ' ', comma: ',', semicolon: ';', pipe: '|' }),
)

/** For a flag that a user may well repeat in the hope of a second edge. Earlier releases took the last, and so does this. */
const single =
  (flag: string, advice = 'For several edges from one record, use --model') =>
  (text: string, earlier?: unknown) => {
    if (typeof earlier === 'string' && earlier !== text) {
      const [dropped, kept] = [earlier, text].map((value) => `"${printable(value, 60)}"`)
      createLogger().warn(`${flag} takes one value, so ${dropped} is dropped for ${kept}. ${advice}`)
    }
    return text
  }

/** The flags that say how records become edges. */
export function addInputFlags(command: Command): Command {
  command
    .optionsGroup('Reading edges (what is not given is detected):')
    .option('--format <format>', 'auto, text, csv, tsv, adjacency, mtx, json, debezium, avro or parquet')
    .option(
      '--model <file>',
      'a JSON file of rules that make edges and vertices of each event',
      single('--model', 'Put all rules in one file'),
    )
  for (const [role, help] of Object.entries(ROLES)) {
    command.option(`--${role}-field <field>`, help, single(`--${role}-field`))
  }
  return command
    .option('--no-id-field', 'a column called id is only a property')
    .option('--src-prefix <text>', 'put before each source id', single('--src-prefix'))
    .option('--dst-prefix <text>', 'put before each target id', single('--dst-prefix'))
    .option(
      '--ignore-ids <ids>',
      'drop edges at these vertices: A,B or @FILE with one a line',
      single('--ignore-ids', 'Give all ids in one list or file'),
    )
    .option('--sheet <name>', 'the sheet of a workbook: its name, or its number from 1')
    .option('--header', 'the first row names the columns')
    .option('--no-header', 'the first row is an edge')
    .option(
      '--separator <mark>',
      'what parts the cells: one character, tab or space',
      (text) => SEPARATORS.get(text) ?? text,
    )
    .option('--encoding <name>', 'for text that is none of UTF-8, UTF-16 and Windows-1252')
    .option('--date-order <order>', 'dmy or mdy, for dates such as 01/02/2024')
    .option('--time-unit <unit>', 'what a time counts: s, ms, us, ns, m, h, days, excel or yyyymmdd')
    .option('--time-zone <zone>', 'of times that name none, such as Asia/Shanghai or +08:00 (default: UTC)')
    .option('--decimal <mark>', 'the decimal mark of weights: . or ,')
    .option('--no-properties', 'do not keep other columns as properties, which saves time and memory')
    .option('--schema-registry <url>', 'where the schemas of Avro, JSON Schema and Protobuf values are')
    .option('--schema-registry-token <token>', 'a bearer token or @FILE; better set as TIDEGRAPH_SCHEMA_REGISTRY_TOKEN')
    .option('--schema-registry-ca <file>', 'trust this certificate for the registry')
    .option('--schema-registry-cert <file>', "this client's certificate for the registry")
    .option('--schema-registry-key <file>', "this client's key for the registry")
    .option('--on-bad-setup <action>', 'fail or skip, when no Kafka record fits or a schema is missing')
    .optionsGroup('Limits on a record:')
    .option('--max-record-bytes <size>', 'its size (default: 8m)', size)
    .option('--max-id-bytes <size>', 'the length of an id (default: 64k)', size)
    .option('--max-json-depth <levels>', 'how deep JSON nests (default: 100)', positiveInteger)
    .option('--max-row-group-bytes <size>', 'what its Parquet row group unpacks to (default: 1g)', size)
    .option('--max-future <duration>', 'how far its time is ahead of the clock (default: 1h with --window)', duration)
}

export function edgeOptionsOf(flags: InputFlags): EdgeOptions {
  const { format, srcField, dstField, weightField, timeField, idField, opField, srcPrefix, dstPrefix } = flags
  const { header, separator, encoding, dateOrder, timeUnit, decimal, properties, schemaRegistry } = flags
  const { maxRecordBytes, maxIdBytes, maxJsonDepth, maxRowGroupBytes, maxFuture } = flags
  const { kindField, onBadSetup, schemaRegistryToken, schemaRegistryCa, schemaRegistryCert, schemaRegistryKey } = flags
  return {
    ...{ kindField, onBadSetup, schemaRegistryToken, schemaRegistryCa, schemaRegistryCert, schemaRegistryKey },
    ...{ format, srcField, dstField, weightField, timeField, idField, opField, srcPrefix, dstPrefix },
    ...{ header, separator, encoding, dateOrder, timeUnit, decimal, schemaRegistry },
    ...{ maxRecordBytes, maxIdBytes, maxJsonDepth, maxRowGroupBytes, maxFuture },
    sheet: flags.sheet,
    model: flags.model === undefined ? undefined : modelIn(flags.model),
    timeZone: flags.timeZone,
    properties: properties === false ? false : undefined,
    ignoreIds: flags.ignoreIds === undefined ? undefined : idsIn(flags.ignoreIds, '--ignore-ids'),
  }
}

/** The ids of a flag that takes `A,B` or `@FILE`. */
export function idsIn(list: string, flag: string): string[] {
  const ids = list.startsWith('@') ? readFileOf(list.slice(1), flag).split(/[\r\n]/) : list.split(',')
  return ids.map((id) => id.trim()).filter(Boolean)
}

/** It is checked with the other options. */
function modelIn(path: string): Model {
  const text = readFileOf(path, '--model')
  try {
    return JSON.parse(text)
  } catch (error) {
    const position = /position (\d+)/.exec(messageOf(error))?.[1]
    const line = position === undefined ? '' : ` line ${text.slice(0, Number(position)).split('\n').length}`
    throw badArgument(`${printable(path)}${line} is not valid JSON: ${printable(messageOf(error), 200)}`)
  }
}

function readFileOf(path: string, flag: string): string {
  try {
    return decodeWhole(readFileSync(path))
  } catch (error) {
    throw badArgument(`Cannot read the ${flag} file: ${messageOf(error)}`)
  }
}
