import type { Attributes, DocumentParser } from './graph-records.js'
import { parseXml, type XmlAttributes } from './xml.js'
import { DeclaredAttributes } from './xml-attributes.js'

export const parseGraphml: DocumentParser = (texts, graph) => {
  const declared = { node: new DeclaredAttributes(), edge: new DeclaredAttributes() }
  /** The nodes and edges that are open. A node may hold a graph of its own. */
  const open: { kind: 'node' | 'edge'; tag: XmlAttributes; line: number; attributes: Attributes }[] = []
  const kindsOf = ({ for: kind = 'all' }: XmlAttributes) =>
    (['node', 'edge'] as const).filter((each) => kind === each || kind === 'all')
  let key: XmlAttributes = {}
  /** How many elements deep the parser is within a `data`, which may hold any XML. */
  let withinData = 0
  let data: XmlAttributes | undefined
  let graphs = 0

  return parseXml(texts, graph.origin, graph.settings.maxRecordBytes, {
    open(name, tag, line) {
      if (withinData > 0 || name === 'data') data = withinData++ === 0 ? tag : undefined
      else if (name === 'node' || name === 'edge') {
        open.push({ kind: name, tag, line, attributes: declared[name].defaults() })
      } else if (name === 'key') {
        key = tag
        for (const kind of kindsOf(key))
          declared[kind].declare(key.id, key['attr.name'] ?? `${key.id}`, key['attr.type'])
      } else if (name === 'graph' && open.length === 0) {
        graph.isDirected = tag.edgedefault !== 'undirected'
        if (graphs++ > 0) graph.warn('it holds several graphs, which are read as one')
      } else if (name === 'hyperedge') throw graph.bad(line, 'a hyperedge has no two ends, and cannot be read')
    },
    close(name, text) {
      const element = open.at(-1)
      if (withinData > 0) {
        withinData--
        if (!element || text.trim() === '') return
        if (data) declared[element.kind].set(element.attributes, data.key, text)
        // Where yEd keeps what it shows.
        else if (name === 'NodeLabel' || name === 'EdgeLabel') element.attributes.set('label', text.trim())
      } else if (name === 'default') for (const kind of kindsOf(key)) declared[kind].setDefault(key.id, text)
      else if (name === element?.kind) {
        open.pop()
        const { tag, line, attributes } = element
        if (name === 'node') return graph.vertex(line, tag.id, attributes)
        if (graph.settings.fields.id === 'id' && tag.id && !attributes.has('id')) attributes.set('id', tag.id)
        graph.edge(line, [tag.source, tag.target], attributes, tag.directed !== 'false')
      }
    },
  })
}
