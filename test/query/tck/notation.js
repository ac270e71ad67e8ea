import { Cursor } from '#dist/query/syntax/cursor.js'
import { Edge, Path, Vertex, WholeFloat } from '#dist/query/values/values.js'

// The TCK writes values in a notation of its own. Both its text and our values are turned into one canonical text.

const floatText = (number) => `${number + 0}f`
const mapText = (entries) =>
  `{${entries
    .map(([key, text]) => `${key}: ${text}`)
    .sort()
    .join(', ')}}`
const listText = (items, sorts) => `[${(sorts ? items.sort() : items).join(', ')}]`

export function textOfValue(value, sortsLists) {
  const textOf = (item) => textOfValue(item, sortsLists)
  const propertiesText = (props = {}) => mapText(Object.entries(props).map(([key, item]) => [key, textOf(item)]))
  if (value instanceof Vertex) {
    const { graph, number } = value
    return `(${graph.vertexKinds(number).toSorted()} ${propertiesText(graph.vertexProperties(number))})`
  }
  if (value instanceof Edge)
    return `[${value.graph.edgeKind(value)} ${propertiesText(value.graph.describe(value).props)}]`
  if (value instanceof Path) {
    const { vertices, edges } = value
    const hop = (edge, at) =>
      `${edge.source === vertices[at].number ? '>' : '<'}${textOf(edge)}${textOf(vertices[at + 1])}`
    return `<${textOf(vertices[0])}${edges.map(hop).join('')}>`
  }
  if (value instanceof WholeFloat) return floatText(value.value)
  if (value instanceof Map) return mapText([...value].map(([key, item]) => [key, textOf(item)]))
  if (Array.isArray(value)) return listText(value.map(textOf), sortsLists)
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return floatText(value)
  return typeof value === 'string' ? JSON.stringify(value) : String(value)
}

export function textOfCell(cell, sortsLists) {
  const cursor = new Cursor(cell)
  const until = (closer, parse) => {
    const items = cursor.is(closer) ? [] : cursor.several(parse)
    cursor.expect(closer)
    return items
  }
  const entry = () => [cursor.name(), cursor.expect(':') ?? value()]
  const element = (closer) => {
    const kinds = []
    while (cursor.take(':')) kinds.push(cursor.name())
    const text = `${kinds.sort()} ${mapText(cursor.take('{') ? until('}', entry) : [])}`
    cursor.expect(closer)
    return text
  }
  const path = () => {
    let text = value()
    while (!cursor.take('>')) {
      const direction = cursor.take('<', '-') ? '<' : (cursor.expect('-') ?? '>')
      const edge = value()
      cursor.takeOne(['- >', '-'])
      text += direction + edge + value()
    }
    return `<${text}>`
  }
  function value() {
    if (cursor.take('(')) return `(${element(')')})`
    if (cursor.take('[')) return cursor.is(':') ? `[${element(']')}]` : listText(until(']', value), sortsLists)
    if (cursor.take('{')) return mapText(until('}', entry))
    if (cursor.take('<')) return path()
    const sign = cursor.take('-') ? -1 : 1
    const { type, text } = cursor.next()
    if (type === 'float' || text === 'NaN') return floatText(sign * Number(text))
    return type === 'integer' ? String(BigInt(sign) * BigInt(text)) : type === 'string' ? JSON.stringify(text) : text
  }
  const text = value()
  if (cursor.peek().type !== 'end') throw new Error(`Only part of this cell was read: ${cell}`)
  return text
}
