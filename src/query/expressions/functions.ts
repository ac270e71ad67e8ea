import { argumentError } from '../errors.js'
import { formatNumber, negate } from '../values/arithmetic.js'
import { equals } from '../values/compare.js'
import { fromJs } from '../values/convert.js'
import { identityOf } from '../values/keys.js'
import {
  ANY,
  BOOLEAN,
  EDGE,
  FLOAT,
  INTEGER,
  itemsOf,
  LIST,
  listOf,
  MAP,
  NUMBER,
  PATH,
  STRING,
  type Type,
  VERTEX,
} from '../values/types.js'
import {
  type Edge,
  fitsInteger,
  float,
  integer,
  isInteger,
  isNumeric,
  type Numeric,
  type Path,
  toNumber,
  type Value,
  Vertex,
} from '../values/values.js'
import { stepsToFind } from './operators.js'
import { propertiesOf } from './properties.js'
import type { Runtime, Signature } from './signature.js'

/** `apply` gets arguments of the types in `takes`. A null among them gives null, unless it `takesNull`. */
export interface QueryFunction extends Signature {
  takesNull?: boolean
  apply(args: Value[], runtime: Runtime): Value
}

type Details = Pick<QueryFunction, 'least' | 'most' | 'takesNull'>

function define<Args extends (Value | undefined)[]>(
  takes: Type[],
  gives: Signature['gives'],
  apply: (args: Args, runtime: Runtime) => Value,
  details?: Details,
): QueryFunction {
  return { takes, gives, apply: apply as QueryFunction['apply'], ...details }
}

const ELEMENT = VERTEX | EDGE
const asFirst = ([type]: Type[]) => type
const ofNumbers = (f: (...numbers: number[]) => number, count = 1) =>
  define(Array(count).fill(NUMBER), FLOAT, (args: Numeric[]) => float(f(...args.map(toNumber))))
const ofText = (f: (text: string) => string) => define([STRING], STRING, ([text]: [string]) => f(text))
const sizeOf = (value: string | Value[] | Map<string, Value>) =>
  value instanceof Map ? value.size : typeof value === 'string' ? [...value].length : value.length

function endOf(edge: Edge, isStart: boolean): Vertex {
  const { graph, source, target } = edge
  // An undirected edge starts where the view says that it does.
  const isTurned = graph.isUndirected && graph.describe(edge).src !== graph.idOf(source)
  return new Vertex(graph, isStart === isTurned ? target : source)
}

const GRAPH = {
  id: define([ELEMENT], STRING, ([element]: [Vertex | Edge]) =>
    element instanceof Vertex ? element.id : (element.graph.edgeId(element) ?? null),
  ),
  elementid: define([ELEMENT], STRING, ([element]: [Vertex | Edge]) => identityOf(element)),
  labels: define([VERTEX], listOf(STRING), ([vertex]: [Vertex], { graph }) => [...graph.vertexKinds(vertex.number)]),
  type: define([EDGE], STRING, ([edge]: [Edge], { graph }) => graph.edgeKind(edge) ?? null),
  startnode: define([EDGE], VERTEX, ([edge]: [Edge]) => endOf(edge, true)),
  endnode: define([EDGE], VERTEX, ([edge]: [Edge]) => endOf(edge, false)),
  properties: define([ELEMENT | MAP], MAP, ([subject]: [Value]) => propertiesOf(subject)),
  keys: define([ELEMENT | MAP], listOf(STRING), ([subject]: [Value]) => [...propertiesOf(subject).keys()]),
  nodes: define([PATH], listOf(VERTEX), ([path]: [Path]) => path.vertices),
  relationships: define([PATH], listOf(EDGE), ([path]: [Path]) => path.edges),
  length: define([PATH], INTEGER, ([path]: [Path]) => path.edges.length),
}

const LIVE_RESULTS = {
  rank: define([VERTEX], FLOAT, ([vertex]: [Vertex], { graph }) => float(graph.rankOf(vertex.number))),
  component: define([VERTEX], INTEGER, ([vertex]: [Vertex], { graph }) => graph.componentOf(vertex.number)),
  value: define([VERTEX, STRING], ANY, ([vertex, name]: [Vertex, string], { graph }) =>
    fromJs(graph.valueOf(vertex.number, name)),
  ),
}

export const isLiveResult = (name: string) => Object.hasOwn(LIVE_RESULTS, name)

function range([from, to, step = 1]: Value[], { budget }: Runtime): Value {
  if (!isInteger(from) || !isInteger(to) || !isInteger(step)) throw argumentError('range() takes integers')
  if (step === 0) throw argumentError('the step of range() cannot be 0')
  const [first, by] = [BigInt(from), BigInt(step)]
  const length = Math.max(0, Number((BigInt(to) - first + by) / by))
  budget.allow(16 * length)
  const isSafe = [from, to, step, Number(to) - Number(from)].every(Number.isSafeInteger)
  return Array.from({ length }, (_, at) =>
    isSafe ? Number(from) + at * Number(step) : integer(first + BigInt(at) * by),
  )
}

const LISTS = {
  size: define([LIST | STRING], INTEGER, ([value]: [string | Value[]]) => sizeOf(value)),
  isempty: define([LIST | STRING | MAP], BOOLEAN, ([value]: [string]) => sizeOf(value) === 0),
  head: define(
    [LIST],
    ([list]) => itemsOf(list),
    ([list]: [Value[]]) => list[0] ?? null,
  ),
  last: define(
    [LIST],
    ([list]) => itemsOf(list),
    ([list]: [Value[]]) => list.at(-1) ?? null,
  ),
  tail: define([LIST], asFirst, ([list]: [Value[]]) => list.slice(1)),
  reverse: define([LIST | STRING], asFirst, ([value]: [string | Value[]]) =>
    typeof value === 'string' ? [...value].reverse().join('') : value.toReversed(),
  ),
  range: define([ANY, ANY, ANY], listOf(INTEGER), range, { least: 2 }),
  coalesce: define(
    [ANY],
    (types) => types.reduce((a, b) => a | b),
    (args: Value[]) => args.find((arg) => arg !== null) ?? null,
    {
      most: Number.POSITIVE_INFINITY,
      takesNull: true,
    },
  ),
  nullif: define([ANY, ANY], asFirst, ([a, b]: Value[], { budget }) => (equals(budget.checked(a), b) ? null : a), {
    takesNull: true,
  }),
}

function count(value: number): number {
  if (value < 0) throw argumentError('a length or a place in text cannot be negative')
  return Number(value)
}

const part = (text: string, from: number, to?: number) => [...text].slice(from, to).join('')

function replace([text, from, to]: string[], { budget }: Runtime): Value {
  budget.spendOnSearch(stepsToFind(from, text))
  const parts = from === '' ? ['', ...text, ''] : text.split(from)
  budget.allow(2 * parts.length * to.length)
  return parts.join(to)
}

const TEXT = {
  tolower: ofText((text) => text.toLowerCase()),
  toupper: ofText((text) => text.toUpperCase()),
  trim: ofText((text) => text.trim()),
  ltrim: ofText((text) => text.trimStart()),
  rtrim: ofText((text) => text.trimEnd()),
  left: define([STRING, INTEGER], STRING, ([text, length]: [string, number]) => part(text, 0, count(length))),
  right: define([STRING, INTEGER], STRING, ([text, length]: [string, number]) =>
    count(length) ? part(text, -count(length)) : '',
  ),
  substring: define(
    [STRING, INTEGER, INTEGER],
    STRING,
    ([text, from, length = text.length]: [string, number, number?]) =>
      part(text, count(from), count(from) + count(length)),
    { least: 2 },
  ),
  replace: define([STRING, STRING, STRING], STRING, replace),
  split: define([STRING, STRING], listOf(STRING), ([text, separator]: string[], { budget }) => {
    budget.allow(32 * text.length)
    budget.spendOnSearch(stepsToFind(separator, text))
    return separator === '' ? [...text] : text.split(separator)
  }),
}

/** Without a precision a half goes up. With one it goes away from zero, by the digits that the number is written with. */
function round([value, precision = 0]: [Numeric, number?]): Value {
  const number = toNumber(value)
  if (precision === 0 || !Number.isFinite(number)) return float(Math.round(number) + 0)
  const shifted = (number: number, by: number) => {
    const [digits, exponent] = number.toExponential().split('e')
    return Number(`${digits}e${Number(exponent) + by}`)
  }
  const whole = Math.round(shifted(Math.abs(number), count(precision)))
  return float(Number.isFinite(whole) ? Math.sign(number) * shifted(whole, -count(precision)) + 0 : number)
}

const AS_IN_MATH = [
  'ceil',
  'floor',
  'sqrt',
  'exp',
  'log',
  'log10',
  'sin',
  'cos',
  'tan',
  'asin',
  'acos',
  'atan',
] as const

const NUMBERS = {
  ...Object.fromEntries(AS_IN_MATH.map((name) => [name, ofNumbers(Math[name])])),
  abs: define([NUMBER], asFirst, ([value]: [Numeric]) =>
    isInteger(value) ? (value < 0 ? negate(value) : value) : float(Math.abs(toNumber(value))),
  ),
  sign: define([NUMBER], INTEGER, ([value]: [Numeric]) => Math.sign(toNumber(value)) || 0),
  round: define([NUMBER, INTEGER], FLOAT, round, { least: 1 }),
  isnan: define([NUMBER], BOOLEAN, ([value]: [Numeric]) => Number.isNaN(value)),
  atan2: ofNumbers(Math.atan2, 2),
  cot: ofNumbers((angle) => 1 / Math.tan(angle)),
  degrees: ofNumbers((angle) => (angle * 180) / Math.PI),
  radians: ofNumbers((angle) => (angle * Math.PI) / 180),
  e: ofNumbers(() => Math.E, 0),
  pi: ofNumbers(() => Math.PI, 0),
  rand: ofNumbers(Math.random, 0),
}

const DECIMAL = /^\s*[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|Infinity|NaN)\s*$/i

function toInteger([value]: [Numeric | string | boolean]): Value {
  if (typeof value === 'boolean') return Number(value)
  if (isInteger(value)) return value
  if (typeof value === 'string' && /^[-+]?\d{1,19}$/.test(value) && fitsInteger(BigInt(value)))
    return integer(BigInt(value))
  const number = typeof value !== 'string' ? toNumber(value) : DECIMAL.test(value) ? Number(value) : Number.NaN
  return Number.isFinite(number) ? integer(BigInt(Math.trunc(number))) : null
}

function toBoolean([value]: [string | boolean | number | bigint]): Value {
  if (typeof value !== 'string') return Boolean(value)
  return /^\s*(true|false)\s*$/i.test(value) ? /true/i.test(value) : null
}

const CONVERSIONS = {
  tostring: define([NUMBER | STRING | BOOLEAN], STRING, ([value]: [Value]) =>
    isNumeric(value) ? formatNumber(value) : String(value),
  ),
  tointeger: define([NUMBER | STRING | BOOLEAN], INTEGER, toInteger),
  tofloat: define([NUMBER | STRING], FLOAT, ([value]: [Numeric | string]) =>
    typeof value !== 'string' ? float(toNumber(value)) : DECIMAL.test(value) ? float(Number(value)) : null,
  ),
  toboolean: define([STRING | BOOLEAN | INTEGER], BOOLEAN, toBoolean),
}

/** By name, in lower case. */
export const FUNCTIONS = new Map<string, QueryFunction>(
  Object.entries({ ...GRAPH, ...LIVE_RESULTS, ...LISTS, ...TEXT, ...NUMBERS, ...CONVERSIONS }),
)
