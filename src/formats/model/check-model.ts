import { printable } from '../../core/text.js'
import { badArgument, nearestName, toMilliseconds } from '../../core/util/index.js'
import { isObject } from '../json/exact-json.js'
import { quoted } from '../rejection.js'
import { propertiesOf, windowOf } from './rules.js'
import type { Model } from './types.js'

// model.schema.json says the same to editors, but for `conflictsIn`. A test holds the two together.

/** Gives the mistakes in a value, each beginning with its place. */
type Check = (value: unknown, place: string) => string[]

const MOST_SHOWN = 20

const show = (value: unknown) => (Array.isArray(value) && value.length === 0 ? '[]' : quoted(value))
const wrong = (place: string, wanted: string, value: unknown) => [`${place} must be ${wanted}, not ${show(value)}`]
const inside = (place: string, key: string) => (place ? `${place}.` : '') + printable(key, 60)
const is =
  (wanted: string, test: (value: unknown) => boolean): Check =>
  (value, place) =>
    test(value) ? [] : wrong(place, wanted, value)

function hint(name: string, names: string[]): string {
  const nearest = nearestName(name, names)
  return nearest ? `Did you mean ${nearest}?` : `The choices are ${names.join(', ')}`
}

function arrayOf(wanted: string, item: Check, least = 0): Check {
  return (value, place) =>
    Array.isArray(value) && value.length >= least
      ? [...value].flatMap((part, index) => item(part, `${place}[${index}]`))
      : wrong(place, wanted, value)
}

function mapOf(wanted: string, item: Check): Check {
  return (value, place) =>
    isObject(value)
      ? Object.entries(value).flatMap(([key, part]) =>
          key === '' ? [`${place} has an empty name`] : item(part, inside(place, key)),
        )
      : wrong(place, wanted, value)
}

function objectWith(wanted: string, checks: Record<string, Check>, required: string[] = []): Check {
  return (value, place) => {
    if (!isObject(value)) return wrong(place || 'it', wanted, value)
    const given = Object.entries(value).filter(([, part]) => part !== undefined)
    return [
      ...given.flatMap(([key, part]) =>
        Object.hasOwn(checks, key)
          ? checks[key](part, inside(place, key))
          : [`${inside(place, key)} is unknown. ${hint(key, Object.keys(checks))}`],
      ),
      ...required.filter((key) => value[key] === undefined).map((key) => `${inside(place, key)} is missing`),
    ]
  }
}

const isScalar = (value: unknown) =>
  value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)

const field = is("a field's name or path", (value) => typeof value === 'string' && value !== '')
const fieldList = arrayOf('a list of at least one field', field, 1)
const fields: Check = (value, place) => (Array.isArray(value) ? fieldList : field)(value, place)
const kind = is(
  'a name of up to 200 characters with no ":"',
  (value) => typeof value === 'string' && /^[^:]{1,200}$/u.test(value),
)
const scalar = is('a string, a number, true, false or null', isScalar)
const bound = is('a number', Number.isFinite)
const bounds = objectWith('bounds', { gte: bound, gt: bound, lte: bound, lt: bound })
const scalarList = arrayOf('a list of at least one value', scalar, 1)

const test: Check = (value, place) => {
  if (!isObject(value)) return (Array.isArray(value) ? scalarList : scalar)(value, place)
  const isEmpty = Object.values(value).every((part) => part === undefined)
  return isEmpty ? [`${place} needs one of gte, gt, lte and lt`] : bounds(value, place)
}

const TYPES = ['number', 'string', 'boolean', 'time']
const type: Check = (value, place) =>
  TYPES.includes(value as string) ? [] : [`${place} is ${show(value)}, which is no type. ${hint(String(value), TYPES)}`]
const PROPS = 'a list of fields, or an object that gives each a type'
const props: Check = (value, place) => (Array.isArray(value) ? arrayOf(PROPS, field) : mapOf(PROPS, type))(value, place)

function isWindow(value: unknown): boolean {
  if (typeof value !== 'string') return typeof value === 'number' && value >= 1
  try {
    return value === 'none' || toMilliseconds(value, 'window') > 0
  } catch {
    return false
  }
}

const condition = mapOf('an object such as { "type": "payment" }', test)
const ignored = is('a string or a number', (value) => typeof value === 'string' || Number.isFinite(value))
const END = { kind, field: fields, ignore: arrayOf('a list of values', ignored) }
const RULE = { when: condition, remove: condition, each: field, props, set: mapOf('an object of values', scalar) }
const end = objectWith('an object such as { "kind": "User", "field": "user.id" }', END, ['kind', 'field'])
const EDGE = {
  ...{ kind, src: end, dst: end, id: fields, weight: field, time: field },
  window: is('a duration such as "90d", or "none"', isWindow),
  simple: is('true or false', (value) => typeof value === 'boolean'),
}
const wholeModel = objectWith('an object with edges or vertices', {
  $schema: is('a string', (value) => typeof value === 'string'),
  time: field,
  edges: arrayOf('a list of rules', objectWith('an object', { ...EDGE, ...RULE }, ['kind', 'src', 'dst'])),
  vertices: arrayOf('a list of rules', objectWith('an object', { ...END, ...RULE }, ['kind', 'field'])),
})

/** Mistakes between parts that are each well formed. */
function* conflictsIn({ edges = [], vertices = [] }: Model): Iterable<string> {
  if (edges.length + vertices.length === 0) yield 'it has no rule in edges or vertices'
  const settings = { window: edges.map(windowOf), simple: edges.map(({ simple }) => simple) }
  for (const [name, values] of Object.entries(settings)) {
    for (const [index, { kind }] of edges.entries()) {
      const first = edges.findIndex((other, at) => other.kind === kind && values[at] !== undefined)
      if (values[index] === undefined || values[index] === values[first]) continue
      yield `edges[${index}].${name} differs from edges[${first}].${name}, but both are of the kind ${quoted(kind)}`
    }
  }
  for (const [list, rules] of Object.entries({ edges, vertices })) {
    for (const [index, rule] of rules.entries()) {
      const names = [...propertiesOf(rule).map(({ name }) => name), ...Object.keys(rule.set ?? {})]
      const twice = names.find((name, at) => names.some((other, by) => by !== at && `${other}.`.startsWith(`${name}.`)))
      if (twice) yield `${list}[${index}] gives the property ${quoted(twice)} twice`
      for (const key of ['when', 'remove'] as const) {
        for (const [name, wanted] of Object.entries(rule[key] ?? {})) {
          if (isObject(wanted) && holdsNoNumber(wanted as Record<string, number>))
            yield `${list}[${index}].${inside(key, name)} has bounds that no number is within`
        }
      }
    }
  }
}

function holdsNoNumber({ gte = -Infinity, gt = -Infinity, lte = Infinity, lt = Infinity }: Record<string, number>) {
  return gte > lte || gte >= lt || gt >= lte || gt >= lt
}

/** Fails with all the mistakes at once. */
export function checkModel(given: unknown): Model {
  const malformed = wholeModel(given, '')
  const mistakes = malformed.length > 0 ? malformed : [...conflictsIn(given as Model)]
  if (mistakes.length === 0) return given as Model
  if (mistakes.length === 1) throw badArgument(`The model has a mistake: ${mistakes[0]}`)
  const lines = mistakes.slice(0, MOST_SHOWN).map((mistake) => `\n  ${mistake}`)
  throw badArgument(`The model has ${mistakes.length} mistakes:${lines.join('')}`)
}
