import * as ascii from '../ascii.js'
import type { Layout } from '../layout.js'

const { BACKTICK, HASH, PERCENT, QUOTE, SLASH, hasAt, isWhitespace, skipByteOrderMark, skipWhitespace } = ascii

export const SPREADSHEET_ERROR = /^#(N\/A|REF!|VALUE!|NAME\?|DIV\/0!|NUM!|NULL!)/

/** The letters of comments and of lines about a node. */
const DIMACS_NO_EDGE = Buffer.from('cn')

/** Tells the lines that are no records: blank ones, bare separators, comments, code fences and repeats of the header. */
export class SkippedLines {
  readonly #separator: number
  readonly #header: Buffer | undefined
  readonly #isJson: boolean
  readonly #isDimacs: boolean
  /** By first byte: whether a line is worth a closer look. */
  readonly #suspects = new Uint8Array(256)

  constructor({ separator, header, format }: Pick<Layout, 'separator' | 'header' | 'format'>) {
    this.#separator = separator.charCodeAt(0)
    this.#header = header === undefined ? undefined : Buffer.from(header)
    this.#isJson = format === 'json'
    for (const byte of Buffer.from(` \t\r\n"#%/\`${separator}`)) this.#suspects[byte] = 1
    this.#isDimacs = format === 'dimacs'
    if (this.#isDimacs) for (const byte of DIMACS_NO_EDGE) this.#suspects[byte] = 1
    this.#suspects[0xef] = 1
    if (this.#header) this.#suspects[this.#header[0]] = 1
  }

  matches(bytes: Buffer, start: number, end: number): boolean {
    return start === end || (this.#suspects[bytes[start]] === 1 && this.#matchesClosely(bytes, start, end))
  }

  #matchesClosely(bytes: Buffer, lineStart: number, end: number): boolean {
    const start = skipByteOrderMark(bytes, lineStart, end)
    if (this.#header?.length === end - start && hasAt(bytes, start, this.#header)) return true
    let at = start
    while (at < end && bytes[at] !== this.#separator && isWhitespace(bytes[at])) at++
    if (isWhitespace(this.#separator) && this.#header === undefined) at = skipWhitespace(bytes, at, end)
    if (at === end) return true
    const first = bytes[at]
    if (this.#isDimacs && DIMACS_NO_EDGE.includes(first)) return at + 1 === end || isWhitespace(bytes[at + 1])
    if (first === PERCENT) return true
    if (first === HASH) return !SPREADSHEET_ERROR.test(bytes.toString('latin1', at, Math.min(end, at + 8)))
    if (first === SLASH) return this.#isJson && at + 1 < end && bytes[at + 1] === SLASH
    if (first === BACKTICK) return /^```\w*\s*$/.test(bytes.toString('latin1', at, Math.min(end, at + 40)))
    for (; at < end; at++) {
      if (bytes[at] === QUOTE && at + 1 < end && bytes[at + 1] === QUOTE) at++
      else if (bytes[at] !== this.#separator && !isWhitespace(bytes[at])) return false
    }
    return true
  }
}
