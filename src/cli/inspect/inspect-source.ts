import { SourceError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import {
  type DeltaRecord,
  deltaRecordAt,
  EdgeReader,
  ModelReport,
  placeOf,
  type RuleReport,
  withKindsOfModel,
} from '../../formats/index.js'
import { DeltaBlock } from '../../graph/live/deltas.js'
import { readerOptionsOf } from '../../graph/live/index.js'
import { edgeOptionsOf } from '../input-flags.js'
import { blocksOf } from '../read-source.js'
import { parseSource } from '../sources.js'
import type { InspectFlags } from './command.js'

/** More records are checked than are shown, since a fault seldom sits in the first few. */
const RECORDS_CHECKED = 1000
const LINE_LENGTH = 2000

const print = (line: string) => console.log(printable(line, LINE_LENGTH))

export async function inspectSource(name: string, flags: InspectFlags): Promise<void> {
  const { limit, wait = 3000, window, weighted } = flags
  const given = { ...edgeOptionsOf(flags), window, weighted }
  const options = { ...given, window: readerOptionsOf(withKindsOfModel(given)).window }
  const warn = (message: string) => print(`Warning: ${message}`)
  const logger = { debug() {}, info: print, warn, error: warn }
  const reader = new EdgeReader(options, logger)
  const { kind, standalone } = parseSource(name)
  const source = standalone(options)
  const wanted = Math.max(limit, RECORDS_CHECKED)
  const deadline = Date.now() + wait
  const canBeSilent = source.finite || kind === 'socket'
  const deltas = new DeltaBlock()
  const rejected: string[] = []
  const report = options.model && new ModelReport(options.model, deltas)
  if (report) reader.observeModel(report)
  let records = 0
  let unmatched = 0

  const isOver = async () => (canBeSilent ? records >= limit || Date.now() > deadline : source.isCaughtUp())
  for await (const block of blocksOf(source, logger, wanted, isOver)) {
    await reader.prepare(block)
    reader.read(block, deltas, Date.now(), (index, cause) => rejected.push(`${placeOf(block, index)}: ${cause}`))
    records += block.count
    unmatched += reader.unmatched
    if (records >= wanted) break
  }

  if (report) printRules(report.rules(limit))
  else {
    const shown = Array.from({ length: Math.min(limit, deltas.count) }, (_, row) => deltaRecordAt(deltas, row))
    printSection('The first deltas:', shown.map(withOp))
  }
  printSection('Bad records:', rejected.slice(0, limit))
  const counts = `${rejected.length} bad${report ? `, ${unmatched} unmatched` : ''}`
  console.log(`\nChecked ${records} ${records === 1 ? 'record' : 'records'}: ${counts}`)
  if (records > 0 && rejected.length === records)
    throw new SourceError('NO_USABLE_RECORD', 'None of them could be used')
}

const withOp = ({ op = 'add', ...rest }: DeltaRecord) => JSON.stringify({ op, ...rest })

function printRules(rules: RuleReport[]): void {
  for (const { name, events, deltas } of rules) {
    printSection(`${name} applies to ${events} ${events === 1 ? 'event' : 'events'}:`, deltas.map(withOp))
  }
  const warnings = rules.flatMap(({ warnings }) => warnings)
  if (warnings.length > 0) console.log()
  for (const warning of warnings) print(`Warning: ${warning}`)
}

function printSection(title: string, lines: string[]): void {
  if (lines.length > 0) console.log(`\n${title}`)
  for (const line of lines) print(line)
}
