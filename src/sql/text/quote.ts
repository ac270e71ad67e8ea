import { badQuery, named } from '../errors.js'

export function quoteName(name: string): string {
  if (name.includes('\0')) throw badQuery(`A name cannot hold a NUL character, as ${named(name)} does`)
  return `"${name.replaceAll('"', '""')}"`
}

/** For where DuckDB takes no parameter. */
export function quoteText(text: string): string {
  const parts = text.split('\0').map((part) => `'${part.replaceAll("'", "''")}'`)
  return parts.length === 1 ? parts[0] : `(${parts.join(' || chr(0) || ')})`
}

/** The names with `_1`, `_2` and so on after each repeat. Names repeat if they have the same `keyOf`. */
export function distinctNames(names: readonly string[], keyOf = (name: string) => name): string[] {
  const given = new Set(names.map(keyOf))
  const taken = new Set<string>()
  return names.map((name) => {
    let distinct = name
    for (let suffix = 1; taken.has(keyOf(distinct)) || (distinct !== name && given.has(keyOf(distinct))); suffix++) {
      distinct = `${name}_${suffix}`
    }
    taken.add(keyOf(distinct))
    return distinct
  })
}

/** SQL compares names without regard to case. */
export const folded = (name: string) => name.toLowerCase()
