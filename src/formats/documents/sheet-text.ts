import { SourceError } from '../../core/errors.js'
import { optionName } from '../../core/util/index.js'
import { SPREADSHEET_ERROR } from '../csv/skipped-lines.js'
import { ambiguous } from '../detect/columns.js'
import { type Detection, detectLayout } from '../detect/detect-layout.js'
import type { FileContent } from '../file-content.js'
import type { Layout } from '../layout.js'
import type { Settings } from '../options.js'
import { listed, quoted } from '../rejection.js'
import { namedPairs } from '../roles.js'
import { Framer, type TextSettings } from '../text/framer.js'
import type { RecordText } from '../text/text-file-reader.js'
import { type Sheet, Workbook } from './workbook.js'

const SAMPLE_LINES = 100
const CHUNK_LENGTH = 2 ** 18

/** A workbook's sheet of edges as CSV, so that titles, headers and columns are found as in any table. */
export async function sheetText(
  content: FileContent,
  settings: TextSettings,
  onDetection: (found: Detection) => void,
): Promise<RecordText> {
  const edges = { ...(settings.edges as Settings), separator: ',' }
  const workbook = await new Workbook(content, settings.maxRecordBytes).open()
  const { sheet, others } = await chooseSheet(workbook, edges, content.path)
  const describe = ({ description, warnings, ...found }: Detection) => {
    const unread = `only the sheet ${quoted(sheet.name)} is read, not ${listed(others)}: choose with ${optionName('sheet')}`
    onDetection({
      ...found,
      description: description.replace('comma-separated text', () => `the sheet ${quoted(sheet.name)}`),
      warnings: others.length > 0 ? [unread, ...warnings] : warnings,
    })
  }
  const { header, names } = layoutOf(await sampleOf(workbook, sheet), edges, content.path) ?? {}
  const width = header === undefined ? undefined : names?.length
  const chunks = async function* () {
    for await (const text of csvOf(workbook, sheet, width)) yield Buffer.from(text)
  }
  return { chunks: chunks(), framer: new Framer(content.path, { ...settings, edges }, { onDetection: describe }) }
}

/** The one that the user named, the only one with cells, or the only one whose header names the ends. */
async function chooseSheet(workbook: Workbook, settings: Settings, origin: string) {
  const { sheets } = workbook
  const namesOf = (some: Sheet[]) => some.map(({ name }) => name)
  if (settings.sheet !== undefined) {
    const given = String(settings.sheet)
    const sheet = sheets.find(({ name }) => name.toLowerCase() === given.toLowerCase()) ?? sheets[Number(given) - 1]
    if (sheet) return { sheet, others: [] }
    throw ambiguous(origin, `${optionName('sheet')} is ${quoted(given)}, but the sheets are ${listed(namesOf(sheets))}`)
  }
  const visible = sheets.filter(({ isHidden }) => !isHidden)
  if (visible.length === 0) throw ambiguous(origin, `it shows no sheet: choose one with ${optionName('sheet')}`)
  const filled: Sheet[] = []
  const fitting: Sheet[] = []
  for (const sheet of visible.length > 1 ? visible : []) {
    const sample = await sampleOf(workbook, sheet)
    if (sample.length > 0) filled.push(sheet)
    if (hasWantedHeader(layoutOf(sample, settings, origin), settings)) fitting.push(sheet)
  }
  const [sheet = visible[0], rival] = fitting.length === 1 ? fitting : filled
  if (!rival) return { sheet, others: namesOf(filled.filter((other) => other !== sheet)) }
  const rivals = listed(namesOf(fitting.length > 1 ? fitting : filled))
  throw ambiguous(origin, `any of the sheets ${rivals} could be the one to read: choose with ${optionName('sheet')}`)
}

async function sampleOf(workbook: Workbook, sheet: Sheet): Promise<string[]> {
  const lines: string[] = []
  for await (const text of csvOf(workbook, sheet)) {
    lines.push(...text.split(/\n+/, SAMPLE_LINES + 1).filter((line) => line !== ''))
    if (lines.length >= SAMPLE_LINES) break
  }
  return lines.slice(0, SAMPLE_LINES)
}

/** Why there is none is said when the sheet is read. */
function layoutOf(lines: string[], settings: Settings, origin: string): Layout | undefined {
  try {
    return detectLayout(lines, settings, origin)?.layout
  } catch (error) {
    if (error instanceof SourceError) return undefined
    throw error
  }
}

function hasWantedHeader(layout: Layout | undefined, settings: Settings): boolean {
  const { names = [], vertices } = layout ?? {}
  if (settings.vertices) return names.length > 0 && namedPairs(names).length === 0
  const hasNamedEnds = typeof settings.fields.src === 'string' || namedPairs(names).length > 0
  return names.length > 0 && !vertices && hasNamedEnds
}

/**
 * Row N is line N, unless a cell above it holds a line end. Cells past the header's `width` are left out: in CSV they
 * would show that a row's cells have moved, but in a sheet they are notes.
 */
async function* csvOf(workbook: Workbook, sheet: Sheet, width = Infinity): AsyncGenerator<string> {
  let last = 0
  for await (const rows of workbook.rows(sheet)) {
    let text = ''
    for (const { number, cells } of rows) {
      // A first cell + or - is no column.
      cells.splice(width + Number(cells[0] === '+' || cells[0] === '-'))
      text += `${'\n'.repeat(number - last - 1)}${cells.map((cell) => csvCell(cell, cells.length)).join(',')}\n`
      last = number
      if (text.length < CHUNK_LENGTH) continue
      yield text
      text = ''
    }
    yield text
  }
}

/** A cell that starts like a comment is one only if it stands alone. */
function csvCell(cell: string, width: number): string {
  const isPlain = !/[",\r\n]/.test(cell) && (width === 1 || !/^\s*[#%[{]/.test(cell) || SPREADSHEET_ERROR.test(cell))
  return isPlain ? cell : `"${cell.replaceAll('"', '""')}"`
}
