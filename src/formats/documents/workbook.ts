import { posix } from 'node:path'
import { LimitError, SourceError } from '../../core/errors.js'
import type { FileContent } from '../file-content.js'
import { textChunks } from '../text/text-chunks.js'
import { decoded } from './graph-document.js'
import { partTooLong } from './graph-records.js'
import { parseXml, type XmlAttributes, type XmlHandler } from './xml.js'

export interface Sheet {
  name: string
  isHidden: boolean
  /** Its file in the archive. */
  part: string
}

export interface SheetRow {
  number: number
  /** Numbers, dates and errors as text. It has holes where cells are empty. */
  cells: string[]
}

const [MOST_ROWS, MOST_COLUMNS] = [2 ** 20, 2 ** 14]
/** The texts, styles and sheet names are held in memory. Sheets are streamed. */
const MOST_HELD_BYTES = 512 * 2 ** 20
const DAY = 86_400_000
/** The numbers of Excel's own formats for dates and times, those of East Asia included. */
const isDateFormat = (id: number) =>
  (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 58 && id !== 48 && id !== 49)

/**
 * An xlsx file, which is a zip archive of XML. The packages for it hold a sheet as a full grid, which one far cell makes
 * huge, or unpack it to disk. So libraries read the archive and the XML, and only the meaning of cells is here.
 */
export class Workbook {
  readonly sheets: Sheet[] = []
  readonly #content: FileContent
  readonly #maxBytes: number
  readonly #strings: string[] = []
  /** By a cell's style. */
  readonly #showsDate: boolean[] = []
  #dayZero = Date.UTC(1899, 11, 30)

  constructor(content: FileContent, maxBytes: number) {
    this.#content = content
    this.#maxBytes = maxBytes
  }

  async open(): Promise<this> {
    const relations: XmlAttributes[] = []
    await this.#hold('xl/_rels/workbook.xml.rels', { open: (_, tag) => relations.push(tag), close() {} })
    const partOf = (key: string, value: string | undefined) => {
      const { Target = '' } =
        relations.find((tag) => (key === 'Type' ? posix.basename(tag.Type ?? '') : tag[key]) === value) ?? {}
      return Target && posix.resolve('/xl', Target).slice(1)
    }
    await this.#hold('xl/workbook.xml', {
      open: (name, tag) => {
        if (name === 'workbookPr' && /^(1|true)$/.test(tag.date1904 ?? '')) this.#dayZero = Date.UTC(1904, 0, 1)
        if (name !== 'sheet') return
        const part = partOf('Id', tag[Object.keys(tag).find((key) => key.endsWith(':id')) ?? ''] ?? '')
        this.sheets.push({ name: tag.name ?? '', isHidden: /hidden/i.test(tag.state ?? ''), part })
      },
      close() {},
    })
    const [styles, strings] = [partOf('Type', 'styles'), partOf('Type', 'sharedStrings')]
    if (styles) await this.#readStyles(styles)
    if (strings)
      await this.#hold(
        strings,
        richText('si', (text) => this.#strings.push(text)),
      )
    return this
  }

  /** The rows that have a cell, some at a time. */
  async *rows({ part }: Sheet): AsyncGenerator<SheetRow[]> {
    const rows: SheetRow[] = []
    let row: SheetRow = { number: 0, cells: [] }
    let cell: XmlAttributes = {}
    let [column, size] = [-1, 0]
    let isInRow = false
    const set = (text: string) => {
      size += text.length
      if (size > this.#maxBytes) throw partTooLong(this.#content.path, row.number, this.#maxBytes)
      if (text !== '') row.cells[column] = text
    }
    const inline = richText('is', set)
    const parsing = this.#parse(part, Infinity, {
      open: (name, tag, line) => {
        if (name === 'row') {
          const number = Number(tag.r ?? row.number + 1)
          if (isInRow || !Number.isInteger(number) || number <= row.number || number > MOST_ROWS)
            throw this.#bad(`a row after row ${row.number} is out of place`)
          row = { number, cells: [] }
          column = -1
          size = 0
          isInRow = true
        } else if (name === 'c') {
          cell = tag
          column = tag.r ? columnOf(tag.r) : column + 1
          if (!isInRow || column < 0 || column >= MOST_COLUMNS)
            throw this.#bad(`a cell of row ${row.number} is out of place`)
        } else inline.open(name, tag, line)
      },
      close: (name, text) => {
        if (!isInRow) return
        isInRow = name !== 'row'
        if (name === 'v') set(this.#textOf(cell, text))
        else if (name !== 'row') inline.close(name, text)
        else if (row.cells.length > 0) rows.push(row)
      },
    })
    for await (const _ of parsing) yield rows.splice(0)
  }

  #textOf({ t: type = 'n', s: style = '0' }: XmlAttributes, text: string): string {
    if (text === '') return text
    if (type === 'b') return text === '1' ? 'TRUE' : 'FALSE'
    if (type === 's') {
      const shared = this.#strings[Number(text)]
      if (shared === undefined) throw this.#bad('a cell refers to a text that it lacks')
      return shared
    }
    const number = Number(text)
    if (type !== 'n' || !(Math.abs(number) <= Number.MAX_SAFE_INTEGER)) return text
    const date = this.#showsDate[Number(style)] && new Date(this.#dayZero + Math.round(number * DAY)).toJSON()
    if (!date) return String(number)
    // With no zone, as the sheet has none. Less than a day is a time of day.
    return date.slice(number >= 0 && number < 1 ? 11 : 0).replace(/(T00:00:00)?\.000Z$|Z$/, '')
  }

  #readStyles(part: string): Promise<void> {
    const codes = new Map<string | undefined, string | undefined>()
    let isOfCells = false
    return this.#hold(part, {
      open: (name, { numFmtId, formatCode }) => {
        if (name === 'numFmt' && !codes.has(numFmtId)) codes.set(numFmtId, formatCode)
        isOfCells ||= name === 'cellXfs'
        if (name !== 'xf' || !isOfCells) return
        // Quoted and escaped text and [colours] say nothing. [h] counts hours, and makes no date.
        const code = codes.get(numFmtId)?.slice(0, 255)
        const marks = code?.replace(/"[^"]*"|[\\_*].|\[[^\]]*\]|General/gi, '')
        const isDuration = numFmtId === '46' || /\[(h+|m+|s+)\]/i.test(code ?? '')
        this.#showsDate.push(
          !isDuration && (marks === undefined ? isDateFormat(Number(numFmtId)) : /[ymdhs]/i.test(marks)),
        )
      },
      close(name) {
        isOfCells &&= name !== 'cellXfs'
      },
    })
  }

  async #hold(part: string, handler: XmlHandler): Promise<void> {
    for await (const _ of this.#parse(part, MOST_HELD_BYTES, handler));
  }

  #parse(part: string, mostBytes: number, handler: XmlHandler): AsyncGenerator<void> {
    const content = this.#content
    const entry = content.entries?.find(({ name }) => name.toLowerCase() === part.toLowerCase())
    if (!entry) throw this.#bad('a part of it is missing')
    const origin = `${content.path} (${entry.name})`
    const tooLarge = () =>
      new LimitError('WORKBOOK_TOO_LARGE', `${origin} unpacks to more than 512 MiB: save the sheet as CSV`)
    if (entry.size > mostBytes) throw tooLarge()
    // The size that the archive declares is checked only at the entry's end.
    async function* limited(chunks: AsyncIterable<Buffer>) {
      let size = 0
      for await (const chunk of chunks) {
        size += chunk.length
        if (size > mostBytes) throw tooLarge()
        yield chunk
      }
    }
    const chunks = textChunks(limited(content.entryChunks(entry)), origin, undefined)
    return parseXml(decoded(chunks), origin, this.#maxBytes, handler)
  }

  #bad(problem: string): SourceError {
    return new SourceError('BAD_DOCUMENT', `${this.#content.path} cannot be read as a workbook: ${problem}`)
  }
}

/** The column of a cell such as AB12, from 0. */
function columnOf(reference: string): number {
  let column = 0
  for (let at = 0; reference.charCodeAt(at) >= 65; at++) column = 26 * column + (reference.charCodeAt(at) & 31)
  return column - 1
}

/** Joins the runs of a text, less its phonetic guide. Excel writes a control character as `_x000D_`. */
function richText(element: string, done: (text: string) => void): XmlHandler {
  let whole = ''
  let isPhonetic = false
  return {
    open(name) {
      isPhonetic ||= name === 'rPh'
    },
    close(name, text) {
      if (name === 't' && !isPhonetic) whole += text
      isPhonetic &&= name !== 'rPh'
      if (name !== element) return
      done(whole.replace(/_x([\dA-F]{4})_/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))))
      whole = ''
    },
  }
}
