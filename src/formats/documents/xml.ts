import { SaxesParser } from 'saxes'
import { printable } from '../../core/text.js'
import { badDocument, partTooLong } from './graph-records.js'

export type XmlAttributes = Record<string, string | undefined>

/** Elements are named without their prefix. `text` is what an element holds after its last child. */
export interface XmlHandler {
  open(name: string, attributes: XmlAttributes, line: number): void
  close(name: string, text: string): void
}

const DEEPEST = 200

/** Yields after each piece of text. saxes reads no DTD, so it fetches and expands no entity but XML's own five. */
export async function* parseXml(
  texts: AsyncIterable<string>,
  origin: string,
  maxBytes: number,
  handler: XmlHandler,
): AsyncGenerator<void> {
  const parser = new SaxesParser()
  const local = (name: string) => name.slice(name.indexOf(':') + 1)
  let [depth, lastTag, written] = [0, 0, 0]
  let content = ''
  const add = (text: string) => {
    content += text
  }
  parser.on('text', add)
  parser.on('cdata', add)
  parser.on('opentag', ({ name, attributes }) => {
    if (++depth > DEEPEST) throw badDocument(origin, parser.line, `its elements nest more than ${DEEPEST} deep`)
    content = ''
    lastTag = parser.position
    handler.open(local(name), attributes, parser.line)
  })
  parser.on('closetag', ({ name }) => {
    depth--
    lastTag = parser.position
    handler.close(local(name), content)
    content = ''
  })
  parser.on('error', ({ message }) => {
    const problem = printable(message.replace(/^\d+:\d+: |\.$/g, ''))
    const note = problem === 'undefined entity' ? '; those that a DTD declares are not expanded' : ''
    throw badDocument(origin, parser.line, `it is not well-formed XML: ${problem}${note}`)
  })
  for await (const text of texts) {
    // Blank lines before the declaration are not XML, but harmless.
    parser.write(written === 0 ? text.replace(/^(\s+)(<\?xml[^>]*>)/, '$2$1') : text)
    written += text.length
    if (written - lastTag > maxBytes) throw partTooLong(origin, parser.line, maxBytes)
    yield
  }
  parser.close()
}
