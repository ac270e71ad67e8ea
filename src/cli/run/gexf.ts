import type { GraphView, Properties } from '../../index.js'
import { toJson } from '../../sinks/index.js'

const MOST_PROPERTIES = 1000
const COMPONENT = [
  '<attribute id="component" title="component" type="long"/>',
  '<attribute id="componentLabel" title="componentLabel" type="string"/>',
]
const RANK = '<attribute id="rank" title="rank" type="double"/>'
const KINDS = '<attribute id="kinds" title="kinds" type="string"/>'
const KIND = '<attribute id="kind" title="kind" type="string"/>'

/** The graph with its results and properties, as GEXF 1.2 for Gephi. */
export async function* gexfLines(graph: GraphView, undirected = false): AsyncIterable<string> {
  // GEXF declares its attributes before the first node, so the graph is gone through twice.
  const [ofNodes, ofEdges] = [new Attributes(), new Attributes()]
  const { components, ranks } = graph.keeps
  for await (const { id, values } of graph.vertices()) ofNodes.declare({ ...(await graph.propertiesOf(id)), ...values })
  for await (const edge of graph.edges()) ofEdges.declare(detailsOf(edge))

  yield '<?xml version="1.0" encoding="UTF-8"?>'
  yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
  yield `<graph mode="static" defaultedgetype="${undirected ? 'undirected' : 'directed'}">`
  yield* [
    '<attributes class="node">',
    ...(graph.kinds.vertices.length > 0 ? [KINDS] : []),
    ...(components ? COMPONENT : []),
    ...(ranks ? [RANK] : []),
    ...ofNodes.declarations(),
    '</attributes>',
  ]
  const edgeAttributes = [...(graph.kinds.edges.length > 0 ? [KIND] : []), ...ofEdges.declarations()]
  if (edgeAttributes.length > 0) yield* ['<attributes class="edge">', ...edgeAttributes, '</attributes>']
  yield '<nodes>'
  for await (const { id, kinds, component, label, rank, values: further } of graph.vertices()) {
    const results =
      (kinds ? value('kinds', kinds.join(';')) : '') +
      (components ? value('component', component) + value('componentLabel', label) : '') +
      (ranks ? value('rank', rank) : '')
    const values = results + ofNodes.values({ ...(await graph.propertiesOf(id)), ...further })
    yield `<node id="${nodeId(id)}" label="${escaped(id)}"><attvalues>${values}</attvalues></node>`
  }
  yield* ['</nodes>', '<edges>']
  let number = 0
  for await (const edge of graph.edges()) {
    const weight = edge.weight === undefined ? '' : ` weight="${edge.weight}"`
    const label = edge.kind === undefined ? '' : ` label="${escaped(edge.kind)}"`
    const values = (edge.kind === undefined ? '' : value('kind', edge.kind)) + ofEdges.values(detailsOf(edge))
    const rest = values ? `><attvalues>${values}</attvalues></edge>` : '/>'
    yield `<edge id="${number++}" source="${nodeId(edge.src)}" target="${nodeId(edge.dst)}"${label}${weight}${rest}`
  }
  yield* ['</edges>', '</graph>', '</gexf>']
}

function detailsOf({ id, time, props }: { id?: string; time?: number; props?: Properties }): Properties {
  return { edgeId: id, time: time === undefined ? undefined : new Date(time).toJSON(), ...props }
}

/** The properties of nodes or of edges, each with the narrowest type that holds all its values. */
class Attributes {
  readonly #byName = new Map<string, { id: string; type: string }>()

  declare(properties: Properties | undefined): void {
    for (const [name, given] of present(properties)) {
      const type = typeof given === 'number' ? 'double' : typeof given === 'boolean' ? 'boolean' : 'string'
      const known = this.#byName.get(name)
      if (known && known.type !== type) known.type = 'string'
      if (!known && this.#byName.size < MOST_PROPERTIES) this.#byName.set(name, { id: `p${this.#byName.size}`, type })
    }
  }

  declarations(): string[] {
    return [...this.#byName].map(
      ([name, { id, type }]) => `<attribute id="${id}" title="${escaped(name)}" type="${type}"/>`,
    )
  }

  values(properties: Properties | undefined): string {
    const known = present(properties).filter(([name]) => this.#byName.has(name))
    return known.map(([name, given]) => value(this.#byName.get(name)?.id as string, given)).join('')
  }
}

const present = (properties: Properties = {}) =>
  Object.entries(properties).filter(([, given]) => given !== undefined && given !== null)

function value(attribute: string, given: unknown): string {
  return `<attvalue for="${attribute}" value="${escaped(typeof given === 'object' ? toJson(given) : String(given))}"/>`
}

/** A backslash that could be taken for one of `escaped` is itself written so, which keeps ids distinct. */
const nodeId = (id: string) => escaped(id.replace(/\\(?=u[\da-f]{4})/g, '\\u005c'))

/** XML has no way to write most control characters, so they become `\u0001` and the like. */
function escaped(text: string): string {
  return text
    .replace(/[&<>"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(
      /[\p{Cc}\p{Cs}\ufffe\uffff]/gu,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    )
}
