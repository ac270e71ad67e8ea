import { decodeText, isUtf8Name, Transcoder, wholeCharacters } from '../../core/util/index.js'
import { plainLayout } from '../layout.js'
import type { Settings } from '../options.js'
import { Framer, type FramerOptions, type TextSettings } from '../text/framer.js'
import type { RecordText } from '../text/text-file-reader.js'
import { type DocumentParser, GraphRecords } from './graph-records.js'

/** How much of a text's start shows whether it is a document. */
export const DOCUMENT_HEAD_BYTES = 2 ** 14
const RECORDS_A_CHUNK = 2048

export interface DocumentFormat {
  name: string
  start: RegExp
  load(): Promise<DocumentParser>
}

/** What may come before the root of XML, the graph of GML or the first section of Pajek. */
const PREAMBLE =
  /^(\s|<\?[^>]*>|<!--(?:(?!-->)[\s\S])*-->|<!DOCTYPE[^[>]*(\[[^\]]*\])?\s*>|[#%].*|\/\*.*|(Creator|Version)[ \t]+("[^"]*"|\S+))*/

const FORMATS: DocumentFormat[] = [
  { name: 'GraphML', start: /^<(\w+:)?graphml[\s>]/, load: async () => (await import('./graphml.js')).parseGraphml },
  { name: 'GEXF', start: /^<(\w+:)?gexf[\s>]/, load: async () => (await import('./gexf.js')).parseGexf },
  { name: 'GML', start: /^graph\s*\[(\s|node|directed)/, load: async () => (await import('./gml.js')).parseGml },
  { name: 'Pajek', start: /^\*(vertices|network)\b/i, load: async () => (await import('./pajek.js')).parsePajek },
]

export function documentFormatOf(head: Buffer): DocumentFormat | undefined {
  const text = head.toString('latin1', 0, DOCUMENT_HEAD_BYTES).replace(PREAMBLE, '')
  return FORMATS.find(({ start }) => start.test(text))
}

/** The encoding that XML declares, unless it is one of Unicode's, which show themselves. */
export function declaredEncoding(head: Buffer): string | undefined {
  const name = /^<\?xml[^>]* encoding=["']([\w-]+)/.exec(head.toString('latin1', 0, 200))?.[1]
  return isUtf8Name(name) || /^(utf|ucs|(us-)?ascii|iso-8859-1$)/i.test(name as string) ? undefined : name
}

export async function* decoded(chunks: AsyncIterable<Buffer>, encoding?: string): AsyncGenerator<string> {
  const transcoder = new Transcoder(encoding)
  for await (const chunk of wholeCharacters(chunks)) {
    const bytes = transcoder.write(chunk)
    yield decodeText(bytes, 0, bytes.length)
  }
}

/** A document as lines of JSON, one for each vertex and edge, so that it is cut, resumed and read as any text is. */
export async function documentText(
  format: DocumentFormat,
  texts: AsyncIterable<string>,
  origin: string,
  settings: TextSettings,
  onDetection: FramerOptions['onDetection'],
): Promise<RecordText> {
  const edges = settings.edges as Settings
  const layout = { ...plainLayout(edges, 'json'), document: format.name }
  const warn = (warning: string) => onDetection({ layout, skip: 0, description: format.name, warnings: [warning] })
  const graph = new GraphRecords(origin, edges, warn)
  const parse = await format.load()
  const lines: number[] = []
  function* written(): Generator<Buffer> {
    const records = graph.take()
    for (let from = 0; from < records.length; from += RECORDS_A_CHUNK) {
      const some = records.slice(from, from + RECORDS_A_CHUNK)
      for (const [, line] of some) lines.push(line)
      yield Buffer.from(some.map(([record]) => `${JSON.stringify(record)}\n`).join(''))
    }
  }
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const _ of parse(texts, graph)) yield* written()
    yield* written()
  }
  return { chunks: chunks(), framer: new Framer(origin, settings, { layout, onDetection }), lines }
}
