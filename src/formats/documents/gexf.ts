import { type Attributes, type DocumentParser, numberOrText } from './graph-records.js'
import { parseXml, type XmlAttributes } from './xml.js'
import { DeclaredAttributes } from './xml-attributes.js'

/** What a dump of Tidegraph says of each vertex. They are computed anew, and so are no properties. */
const RESULTS = ['component', 'componentLabel', 'rank']

export const parseGexf: DocumentParser = (texts, graph) => {
  const declared = { node: new DeclaredAttributes(), edge: new DeclaredAttributes() }
  /** The nodes and edges that are open. A node may hold others. */
  const open: { kind: 'node' | 'edge'; tag: XmlAttributes; line: number; attributes: Attributes }[] = []
  let declaring = declared.node
  let attribute: string | undefined
  let edgeType: string | undefined
  let edges = 0
  /** Other writers name themselves in a `meta`. */
  let isDump = false
  // A dump writes the characters that XML cannot hold as \u0001 and the like.
  const idOf = (text: string | undefined) =>
    isDump ? text?.replace(/\\u([\da-f]{4})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))) : text

  return parseXml(texts, graph.origin, graph.settings.maxRecordBytes, {
    open(name, tag, line) {
      const element = open.at(-1)
      if (name === 'node' || name === 'edge') {
        open.push({ kind: name, tag, line, attributes: declared[name].defaults() })
      } else if (name === 'attvalue' && element) {
        if (isDump && element.kind === 'node' && RESULTS.includes(tag.for ?? '')) return
        // Under the name that an edge's kind has, so that one option names both.
        if (isDump && tag.for === 'kinds') element.attributes.set('kind', tag.value?.split(';'))
        else declared[element.kind].set(element.attributes, tag.for ?? tag.id, tag.value ?? '')
      } else if (name === 'attribute') {
        attribute = tag.id
        declaring.declare(attribute, tag.title ?? `${attribute}`, tag.type)
      } else if (name === 'attributes') declaring = tag.class === 'edge' ? declared.edge : declared.node
      else if (name === 'graph') edgeType = tag.defaultedgetype
      else if (name === 'gexf' || name === 'meta') isDump = tag.xmlns === 'http://www.gexf.net/1.2draft'
    },
    close(name, text) {
      const element = open.at(-1)
      if (name === 'default') declaring.setDefault(attribute, text)
      if (name !== element?.kind) return
      open.pop()
      const { tag, line, attributes } = element
      // A dump labels a vertex with its id, and an edge with its kind.
      const repeats = tag.label === (name === 'node' ? tag.id : attributes.get('kind')) || /\\u/.test(tag.id ?? '')
      for (const own of ['label', 'kind', 'start', 'end', 'timestamp']) {
        if (tag[own] && !attributes.has(own) && !(own === 'label' && isDump && repeats)) attributes.set(own, tag[own])
      }
      if (name === 'node') return graph.vertex(line, idOf(tag.id), attributes)
      if (tag.weight !== undefined) attributes.set('weight', numberOrText(tag.weight))
      if (graph.settings.fields.id === 'id' && tag.id && !attributes.has('id')) attributes.set('id', tag.id)
      const type = tag.type ?? edgeType
      // With no default, the first edge shows what kind of graph it is.
      if (edges++ === 0) graph.isDirected = (edgeType ?? type ?? 'undirected') !== 'undirected'
      graph.edge(line, [idOf(tag.source), idOf(tag.target)], attributes, type === 'directed')
    },
  })
}
