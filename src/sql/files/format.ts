import { badArgument } from '../../core/util/index.js'
import type { Action } from '../engine/action.js'
import { oneOf } from '../errors.js'
import type { Field } from '../values/types.js'
import type { DataFile } from './listing.js'
import type { ReadOptions } from './reader.js'

export const FORMATS = ['parquet', 'csv', 'json'] as const

export type Format = (typeof FORMATS)[number]

/** The columns of some files, as SQL over `from`, which also has the `FILE_COLUMN`. */
export interface Scan {
  from: string
  columns: [name: string, sql: string][]
  /** The files' paths as `FILE_COLUMN` gives them, if `from` reads copies and not the files themselves. */
  paths?: string[]
}

/** Without `fields`, the columns are inferred. Nothing, if there is nothing to infer them from. */
export type Scanner = (
  action: Action,
  files: DataFile[],
  options: ReadOptions,
  fields?: Field[],
) => Promise<Scan | undefined>

type OptionKind = 'boolean' | 'string' | 'character' | readonly string[]

const ALIASES: Record<string, string> = { delimiter: 'sep', charset: 'encoding', codec: 'compression' }

/** Options as Spark takes them: names in any case, and `'true'` for `true`. One that a format lacks is refused. */
export function checkedOptions<Options>(given: object, kinds: Record<string, OptionKind>, what: string): Options {
  const entries = Object.entries(given).filter(([, value]) => value !== undefined)
  const checked = entries.map(([key, value]) => {
    const name = oneOf(ALIASES[key.toLowerCase()] ?? key, Object.keys(kinds), `An option for ${what}`)
    const kind = kinds[name]
    if (kind === 'boolean') return [name, oneOf(value, ['true', 'false'], `The option ${name}`) === 'true']
    if (typeof kind !== 'string') return [name, oneOf(value, kind, `The option ${name}`)]
    const text = value === '\\t' ? '\t' : value
    if (typeof text === 'string' && (kind === 'string' || /^(?![\0\r\n])\p{ASCII}$/u.test(text))) return [name, text]
    throw badArgument(`The option ${name} must be ${kind === 'string' ? 'a string' : 'one ASCII character'}`)
  })
  return Object.fromEntries(checked)
}
