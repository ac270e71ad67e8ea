import { LONGEST_RECORD, malformed, textOf, tooLong } from './text.js'

export interface Dialect {
  sep: string
  quote: string
  escape: string
}

export interface CsvRecord {
  /** None for an empty line. */
  fields: string[]
  line: number
  /** Its line ending; empty at the end of the file. */
  ending: string
}

/**
 * A CSV file's records, slowly. DuckDB reads the data: this reads headers, and finds the line of a fault, since DuckDB
 * counts records and not lines.
 */
export async function* csvRecords(path: string, { sep, quote, escape: escaper }: Dialect): AsyncGenerator<CsvRecord> {
  const [s, q, e] = [sep, quote, escaper].map((mark) => `\\x${mark.charCodeAt(0).toString(16).padStart(2, '0')}`)
  const escapes = `${e}[${q}${e}]`
  const field = new RegExp(` ?${q}([^${q}${e}]*(?:${escapes}[^${q}${e}]*)*)${q} *|(?! ?${q})([^${s}\r\n]*)`, 'y')
  const unquoted = (text: string) => text.replace(new RegExp(escapes, 'g'), (pair) => pair[1])
  const ending = /\r\n|\r|\n|$/y
  const pieces = textOf(path)
  let [text, start, line, isWhole] = ['', 0, 1, false]

  /** The record at `start`, and where it ends. Nothing, if its quotes are wrong as far as the text goes. */
  const parse = () => {
    const fields: string[] = []
    for (field.lastIndex = start; ; field.lastIndex++) {
      const match = field.exec(text)
      if (!match) return undefined
      fields.push(match[2] ?? unquoted(match[1]))
      if (text[field.lastIndex] === sep) continue
      ending.lastIndex = field.lastIndex
      const mark = ending.exec(text)?.[0]
      if (mark === undefined) return undefined
      return { fields: field.lastIndex === start ? [] : fields, ending: mark, end: ending.lastIndex }
    }
  }
  try {
    while (!isWhole || start < text.length) {
      const record = parse()
      if (record && (isWhole || record.end < text.length)) {
        yield { fields: record.fields, ending: record.ending, line }
        line += text.slice(start, record.end).match(/\r\n|\r|\n/g)?.length ?? 0
        start = record.end
        continue
      }
      if (isWhole)
        throw malformed(path, line, 'a quote is not closed, or text follows it. See the options quote and escape')
      if (text.length - start > LONGEST_RECORD) throw tooLong(path, line)
      const next = await pieces.next()
      ;[text, start, isWhole] = [text.slice(start) + (next.value ?? ''), 0, Boolean(next.done)]
    }
  } finally {
    await pieces.return(undefined)
  }
}
