import { kindOf } from '../../../core/text.js'
import { badArgument } from '../../../core/util/index.js'
import type { GraphStore } from '../graph-store.js'
import { Extremum } from './extremum.js'
import { distanceRule, programRule } from './extremum-rules.js'
import type { LiveValue } from './live-value.js'
import { RecomputedProgram } from './recomputed-program.js'
import { Triangles } from './triangles.js'
import type { LiveValueOptions } from './types.js'

/** A name becomes a Redis key, a column of a dump and a field of an object. */
const NAME = /^[a-z][\w-]{0,63}$/i
const TAKEN_NAMES = ['id', 'component', 'label', 'rank']

/** Checks the options, and makes the results that they ask for, by name. */
export function chooseValues(store: GraphStore, options: LiveValueOptions): Map<string, LiveValue> {
  const chosen = new Map<string, LiveValue>()
  const add = (name: string, value: LiveValue) => {
    if (!NAME.test(name)) throw badName(name, 'it must be a letter and up to 63 letters, digits, "_" or "-"')
    if (chosen.has(name) || TAKEN_NAMES.includes(name)) throw badName(name, 'that name is taken')
    chosen.set(name, value)
  }
  if (options.degrees) {
    for (const [name, lists] of Object.entries({ degree: store, inDegree: store.in, outDegree: store.out })) {
      if (lists === store || !store.settings.undirected) add(name, degreeIn(lists))
    }
  }
  if (store.settings.followed.hubDegree) add('hub', hubsOf(store))
  if (options.triangles) add('triangles', new Triangles(store))
  for (const [name, distances, place] of named(options.distances, 'distances')) {
    add(name, new Extremum(store, distanceRule(store, distances, place)))
  }
  for (const [name, program, place] of named(options.programs, 'programs')) {
    if (program.keep === undefined) add(name, new RecomputedProgram(store, program, place))
    else add(name, new Extremum(store, programRule(store, program, place)))
  }
  return chosen
}

/** The store keeps degrees anyway, and they change only at vertices that a batch touched. */
function degreeIn(lists: { degree(vertex: number): number }): LiveValue {
  return { update() {}, recompute() {}, valueAt: (vertex) => lists.degree(vertex) }
}

/** Likewise. As a value, being a hub reaches every sink and dump. */
function hubsOf({ links }: GraphStore): LiveValue {
  return { update() {}, recompute() {}, valueAt: (vertex) => links.isHub(vertex) || undefined }
}

function named<T>(byName: Record<string, T> | undefined, option: string): [name: string, T, place: string][] {
  return Object.entries(checkObject(byName ?? {}, option, 'an object with an entry for each name')).map(
    ([name, value]) => [name, checkObject(value, `${option}.${name}`, 'an object'), `${option}.${name}`],
  )
}

function checkObject<T>(value: T, place: string, wanted: string): T {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value
  throw badArgument(`${place} must be ${wanted}, not ${kindOf(value)}`)
}

const badName = (name: string, reason: string) => badArgument(`A live result cannot be named "${name}": ${reason}`)
