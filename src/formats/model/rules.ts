// What follows from a checked model alone, before any record is read.
import { createHash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { printable } from '../../core/text.js'
import { toMilliseconds } from '../../core/util/index.js'
import { isObject } from '../json/exact-json.js'
import type { Model, ModelEdge, ModelEnd, ModelVertex, PropertyType, Rule } from './types.js'

export const listOf = <T>(value: T | readonly T[] | undefined): readonly T[] =>
  value === undefined ? [] : Array.isArray(value) ? value : [value as T]

export interface NamedRule {
  /** Such as `edges[0] (PAID)`. */
  name: string
  rule: ModelEdge | ModelVertex
}

/** In the order in which they apply. An edge's rule has the model's `time`, unless it has its own. */
export function rulesOf({ time, edges = [], vertices = [] }: Model): NamedRule[] {
  const lists = { edges: edges.map((edge) => ({ ...edge, time: edge.time ?? time })), vertices }
  return Object.entries(lists).flatMap(([list, rules]) =>
    rules.map((rule, index) => ({ name: `${list}[${index}] (${printable(rule.kind, 60)})`, rule })),
  )
}

export const isEdge = (rule: ModelEdge | ModelVertex): rule is ModelEdge => 'src' in rule && rule.src !== undefined

export const endsOf = (rule: ModelEdge | ModelVertex): ModelEnd[] => (isEdge(rule) ? [rule.src, rule.dst] : [rule])

export const endFieldsOf = (rule: ModelEdge | ModelVertex): string[] =>
  endsOf(rule).flatMap(({ field }) => listOf(field))

/** A field as a property is named, which is without what says where to look for it under `each`. */
export function fieldNameOf(field: string, each: string | undefined): string {
  const { inItem, inEvent } = scopeOf(field, each)
  return inItem || inEvent || field
}

export function propertiesOf({ props = [], each }: Rule): { field: string; name: string; type?: PropertyType }[] {
  const typed = Array.isArray(props) ? props.map((field) => [field, undefined]) : Object.entries(props)
  return typed.map(([field, type]) => ({ field, name: fieldNameOf(field, each), type }))
}

/** The paths under which a field is looked for. An empty `inItem` is the item itself. */
export function scopeOf(field: string, each: string | undefined): { inItem?: string; inEvent?: string } {
  if (field.startsWith('$.')) return { inEvent: field.slice(2) }
  if (each === undefined) return { inEvent: field }
  return `${field}.`.startsWith(`${each}.`)
    ? { inItem: field.slice(each.length + 1) }
    : { inItem: field, inEvent: field }
}

/** Every field that a rule reads, as it is written there. */
export function fieldsOf(rule: ModelEdge | ModelVertex): string[] {
  const own = isEdge(rule) ? [rule.id, rule.weight, rule.time].flatMap((field) => listOf(field)) : []
  const tested = Object.keys({ ...rule.when, ...rule.remove })
  return [...new Set([...endFieldsOf(rule), ...own, ...tested, ...propertiesOf(rule).map(({ field }) => field)])]
}

/** In milliseconds. */
export function windowOf({ window }: ModelEdge): number | undefined {
  if (window === 'none' || window === Number.POSITIVE_INFINITY) return Number.POSITIVE_INFINITY
  return window === undefined ? undefined : toMilliseconds(window, 'window')
}

/** What the model's vertices have before their ids. */
export function prefixesOf(model: Model | undefined): string[] {
  return [...new Set(rulesOf(model ?? {}).flatMap(({ rule }) => endsOf(rule).map(({ kind }) => `${kind}:`)))]
}

/**
 * What each rule puts before its edges' ids, which a graph wants unique among all kinds. Rules share their ids if they
 * speak of the same edges, and no event can make both add one. The first to have ids keeps them as written.
 */
export function idPrefixesOf(edges: readonly ModelEdge[]): string[] {
  const groups: { prefix: string; members: ModelEdge[] }[] = []
  return edges.map((edge) => {
    if (edge.id === undefined) return ''
    const ofKind = groups.filter(({ members }) => members[0].kind === edge.kind)
    let group = ofKind.find(({ members }) => members.every((other) => shareIds(edge, other)))
    if (!group) {
      const own = ofKind.length === 0 ? `${edge.kind}:` : `${edge.kind}:${ofKind.length + 1}:`
      group = { prefix: groups.length === 0 ? '' : own, members: [] }
      groups.push(group)
    }
    group.members.push(edge)
    return group.prefix
  })
}

function shareIds(a: ModelEdge, b: ModelEdge): boolean {
  if (a.src.kind !== b.src.kind || a.dst.kind !== b.dst.kind) return false
  const differIn = (field: string) => {
    const [ours, theirs] = [a, b].map(({ when }) => listOf<unknown>(when?.[field]))
    const areValues = ours.length > 0 && theirs.length > 0 && !isObject(ours[0]) && !isObject(theirs[0])
    return areValues && !ours.some((value) => theirs.map(String).includes(String(value)))
  }
  return onlyRemoves(a) || onlyRemoves(b) || Object.keys(a.when ?? {}).some(differIn)
}

const onlyRemoves = ({ when, remove }: Rule) =>
  remove !== undefined && Object.entries(remove).every(([field, wanted]) => isDeepStrictEqual(when?.[field], wanted))

/** Tells one model from another without holding the ids that it may name. The order of keys does not count. */
export function identityOf({ $schema, ...model }: Model): string {
  const sorted = (_: string, value: unknown) =>
    isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value
  const digest = createHash('sha256').update(JSON.stringify(model, sorted)).digest('hex').slice(0, 16)
  const { length } = rulesOf(model)
  return `${length} ${length === 1 ? 'rule' : 'rules'} (${digest})`
}
