import { text } from 'node:stream/consumers'
import { chunksOf } from '../../core/index.js'
import { printable } from '../../core/text.js'
import { createLogger } from '../../core/util/index.js'
import { toJson } from '../../sinks/index.js'
import { boxedLines } from '../../sql/internal.js'
import type { Answer } from '../../streaming/index.js'
import { printLines } from '../print-lines.js'
import { parametersOf } from '../query-flags.js'
import { csvCell } from '../run/dump.js'
import { askCheckpoint } from './ask-checkpoint.js'
import { askJob } from './ask-job.js'
import type { AskFlags } from './command.js'

export async function printAnswer(given: string, flags: AskFlags): Promise<void> {
  const query = given === '-' ? await text(process.stdin) : given
  const answer = await (flags.url === undefined ? askCheckpoint : askJob)(query, parametersOf(flags), flags)
  for (const warning of answer.warnings) createLogger().warn(printable(warning, 2000))
  await printLines(linesOf(answer, flags))
}

function* linesOf({ columns, rows }: Answer, { json, csv }: AskFlags): Iterable<string[]> {
  const cellsOf = (row: Answer['rows'][number], cell: (value: unknown) => string) =>
    columns.map((name) => cell(row[name]))
  if (!json && !csv) return yield boxedLines([columns, ...rows.map((row) => cellsOf(row, tableCell))], 0)
  if (csv) yield [columns.map(csvCell).join()]
  for (const some of chunksOf(rows)) yield some.map((row) => (csv ? cellsOf(row, spreadsheetCell).join() : toJson(row)))
}

const textOf = (value: unknown) => (typeof value === 'object' ? toJson(value) : String(value))

const tableCell = (value: unknown) => (value === null ? 'NULL' : textOf(value))

function spreadsheetCell(value: unknown): string {
  if (value === null) return ''
  return Number.isFinite(value) ? String(value) : csvCell(textOf(value)) || '""'
}
