import { readFileSync } from 'node:fs'
import type { Command } from 'commander'
import type { EdgeOptions } from '../index.js'

export interface InputFlags extends Omit<EdgeOptions, 'ignoreIds'> {
  ignoreIds?: string
}

/** The flags that say how records become edges. */
export function addInputFlags(command: Command): Command {
  command.optionsGroup('Reading edges:').option('--format <format>', 'auto, csv, json, … (default: auto)')
  for (const role of ['src', 'dst', 'weight', 'time', 'id', 'op']) {
    command.option(`--${role}-field <field>`, `the ${role} column's name, its number from 1, or a dotted JSON path`)
  }
  return command
    .option('--src-prefix <text>', 'put before each source id')
    .option('--dst-prefix <text>', 'put before each target id')
    .option('--ignore-ids <ids>', 'drop edges at these vertices: A,B or @FILE with one a line')
}

export function edgeOptionsOf(flags: InputFlags): EdgeOptions {
  const { format, srcField, dstField, weightField, timeField, idField, opField, srcPrefix, dstPrefix } = flags
  const list = flags.ignoreIds
  const ids = list?.startsWith('@') ? readFileSync(list.slice(1), 'utf8').split(/\r?\n/) : list?.split(',')
  const ignoreIds = ids?.map((id) => id.trim()).filter(Boolean)
  return { format, srcField, dstField, weightField, timeField, idField, opField, srcPrefix, dstPrefix, ignoreIds }
}
