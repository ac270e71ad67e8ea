import { typeError } from '../errors.js'
import { fromJs } from '../values/convert.js'
import { describeValue } from '../values/types.js'
import { Edge, type Value, Vertex } from '../values/values.js'

export function propertyOf(subject: Value, name: string): Value {
  if (subject instanceof Edge) return fromJs(subject.graph.edgeReader(name)(subject))
  if (subject instanceof Vertex) {
    const properties = subject.graph.vertexProperties(subject.number)
    return properties && Object.hasOwn(properties, name) ? fromJs(properties[name]) : null
  }
  if (subject === null || subject instanceof Map) return subject?.get(name) ?? null
  throw typeError(`${describeValue(subject)} has no properties`)
}

/** A vertex or an edge has no property that is null. */
export function propertiesOf(subject: Value): Map<string, Value> {
  if (subject instanceof Map) return subject
  if (!(subject instanceof Vertex || subject instanceof Edge))
    throw typeError(`${describeValue(subject)} has no properties`)
  const { graph } = subject
  const properties = subject instanceof Edge ? graph.describe(subject).props : graph.vertexProperties(subject.number)
  const entries = Object.entries(properties ?? {}).map(([name, value]): [string, Value] => [name, fromJs(value)])
  return new Map(entries.filter(([, value]) => value !== null))
}

export function hasKind(subject: Value, name: string | undefined): boolean | null {
  if (subject instanceof Edge) {
    const kind = subject.graph.edgeKind(subject)
    return name === undefined ? kind !== undefined : kind === name
  }
  if (subject instanceof Vertex) {
    const kinds = subject.graph.vertexKinds(subject.number)
    return name === undefined ? kinds.length > 0 : kinds.includes(name)
  }
  if (subject === null) return null
  throw typeError(`${describeValue(subject)} has no kind`)
}
