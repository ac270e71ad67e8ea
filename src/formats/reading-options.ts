import { createHash } from 'node:crypto'
import { optionName } from '../core/util/index.js'
import { identityOf as identityOfModel } from './model/rules.js'
import type { Settings } from './options.js'
import { quoted } from './rejection.js'
import { type Fields, ROLES } from './roles.js'

/** The options that were given and that decide what a record means, by name. */
export type ReadingOptions = Record<string, string | number | boolean>

export function fieldOptionsOf(fields: Fields): ReadingOptions {
  return Object.fromEntries(
    ROLES.flatMap((role) => (fields[role] === undefined ? [] : [[`${role}Field`, fields[role]]])),
  )
}

export function readingOptionsOf(settings: Settings): ReadingOptions {
  const { srcPrefix, dstPrefix, timeUnit, dateOrder, decimal, encoding, separator, vertices, ignoreIds = [] } = settings
  const named = {
    srcPrefix,
    dstPrefix,
    timeUnit,
    dateOrder,
    decimal,
    encoding,
    separator,
    vertices,
    timeZone: settings.timeZone,
  }
  const options = {
    ...fieldOptionsOf(settings.fields),
    ...Object.fromEntries(Object.entries(named).filter(([, value]) => value)),
  }
  if (!settings.detectsId) options.idField = settings.idField
  if (settings.properties === false) options.properties = false
  if (ignoreIds.length > 0) options.ignoreIds = identityOf(ignoreIds)
  if (settings.model) options.model = identityOfModel(settings.model)
  return options as ReadingOptions
}

/** Tells one set of ids from another without holding any, since a checkpoint must be able to forget an id. */
function identityOf(ids: readonly unknown[]): string {
  const sorted = [...new Set(ids.map(String))].sort()
  const digest = createHash('sha256').update(JSON.stringify(sorted)).digest('hex').slice(0, 16)
  return `${sorted.length} ${sorted.length === 1 ? 'id' : 'ids'} (${digest})`
}

/** A warning, if the two differ in one of `names`. */
export function describeChange(old: ReadingOptions, now: ReadingOptions, names: Iterable<string>): string | undefined {
  const shown = (value: unknown) => (value === undefined ? 'not given' : quoted(value))
  const changes = [...new Set(names)]
    .filter((name) => old[name] !== now[name])
    .map((name) => `${optionName(name)} was ${shown(old[name])} and is now ${shown(now[name])}`)
  if (changes.length === 0) return undefined
  const advice = `To read all records in the new way, start over with ${optionName('reset', true)}`
  return `The checkpoint's edges were read with other options, and stay as they are: ${changes.join('; ')}. ${advice}`
}
