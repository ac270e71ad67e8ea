import { optionName } from '../core/util/index.js'

export const ROLES = ['src', 'dst', 'weight', 'time', 'id', 'op', 'kind'] as const
export type Role = (typeof ROLES)[number]

/** The fields that the user named. */
export type Fields = Partial<Record<Role, string | number>>

/** The option that names a role's field, for a message. */
export const fieldOption = (role: Role): string => optionName(`${role}Field`)

/** Each role's column, from 0, or -1. */
export type Columns = Record<Role, number>

export const noColumns = (): Columns => ({ src: -1, dst: -1, weight: -1, time: -1, id: -1, op: -1, kind: -1 })

/** Each word for a source, with the words for a target that usually go with it. */
const PARTNERS: Record<string, string[]> = {
  src: ['dst', 'dest', 'tgt', 'trg'],
  source: ['target', 'destination', 'dest'],
  from: ['to'],
  sender: ['receiver', 'recipient'],
  origin: ['destination', 'dest'],
  payer: ['payee'],
  caller: ['callee'],
  follower: ['followee', 'followed'],
}
const WORDS = { src: Object.keys(PARTNERS), dst: [...new Set(Object.values(PARTNERS).flat())] }

/** Names of the two ends that might as well be two vertices, so they do not show that a row is a header. */
const WEAK_PAIRS = /^(start end|u v|parent child|head tail|subject object|(\D+)1(id|) \2(?:2)\3)$/

/** The usual names of the other roles, the likeliest first. */
const NAMES = {
  weight: [/^weight$/, /^(edgeweight|weights|wt)$/],
  time: [/^time$/, /^(timestamp|ts|datetime|eventtime|unixtime|epoch)$/, /^(date|createdat|creationdate|created)$/],
  id: [/^edgeid$/, /^id$/],
  op: [/^op$/],
}

/** Without case, spaces, punctuation or a Neo4j type. */
export function plainName(name: string): string {
  return name
    .slice(0, 200)
    .toLowerCase()
    .replace(/(?<=.):(int|long|float|double|string|boolean|date|datetime|localdatetime)$/, '')
    .replace(/[^\p{L}\p{N}]/gu, '')
}

/** The column with this name: exactly, else in any case and punctuation. */
export function columnNamed(names: readonly string[], name: string): number {
  const exact = names.indexOf(name)
  const plain = plainName(name)
  return exact >= 0 || plain === '' ? exact : names.findIndex((other) => plainName(other) === plain)
}

/** The columns that have one of the role's usual names, in groups from the likeliest name down. */
export function columnsFor(role: keyof typeof NAMES, names: readonly string[]): number[][] {
  const plain = names.map(plainName)
  return NAMES[role].map((usual) => indexesOf(plain, (name) => usual.test(name))).filter((group) => group.length > 0)
}

export function indexesOf<T>(values: readonly T[], test: (value: T, index: number) => boolean): number[] {
  return values.flatMap((value, index) => (test(value, index) ? [index] : []))
}

interface EndName {
  column: number
  word: string
  /** What the name says besides, such as `ip` in `source_ip`. Empty for `id`, `node` and the like. */
  rest: string
}

function endNames(end: 'src' | 'dst', names: readonly string[]): EndName[] {
  const found = names.map(plainName).flatMap((name, column) =>
    WORDS[end].flatMap((word) => {
      if (!name.startsWith(word) && !name.endsWith(word)) return []
      const rest = name.startsWith(word) ? name.slice(word.length) : name.slice(0, -word.length)
      if (/\d|date|time|valid|type|label|^port$/.test(rest)) return []
      return [{ column, word, rest: rest.replace(/^(node|vertex)?(id)?$/, '') }]
    }),
  )
  return found.sort((a, b) => a.rest.length - b.rest.length).slice(0, 32)
}

/** The columns whose name alone says that they are this end. */
export function columnsForEnd(end: 'src' | 'dst', names: readonly string[]): number[] {
  return endNames(end, names).flatMap(({ column, rest }) => (rest === '' ? [column] : []))
}

export type Pair = [src: number, dst: number]

/** The pairs of columns whose names best say "source and target". More than one is a tie. */
export function namedPairs(names: readonly string[]): Pair[] {
  const neo4j = [/:START_ID(\(.*\))?$/i, /:END_ID(\(.*\))?$/i].map((end) => names.findIndex((name) => end.test(name)))
  if (!neo4j.includes(-1)) return [[neo4j[0], neo4j[1]]]
  const targets = endNames('dst', names)
  const scored = endNames('src', names).flatMap((src) =>
    targets.map((dst) => ({ pair: [src.column, dst.column] as Pair, score: scoreOf(src, dst) })),
  )
  const best = Math.max(1, ...scored.map(({ score }) => score))
  const pairs = scored.filter(({ score }) => score === best).map(({ pair }) => pair)
  if (pairs.length > 0) return pairs
  const ldbc = indexesOf(names, (name) => /^[a-z]+\.id(\.\d)?$/i.test(name))
  return ldbc.length === 2 ? [[ldbc[0], ldbc[1]]] : []
}

function scoreOf(src: EndName, dst: EndName): number {
  if (src.rest !== dst.rest || src.column === dst.column) return 0
  if (src.rest !== '') return 1
  if (src.word === 'src' && dst.word === 'dst') return 4
  return PARTNERS[src.word].includes(dst.word) ? 3 : 2
}

/** As `namedPairs`, for names that are known to be names. */
export function likelyPairs(names: readonly string[]): Pair[] {
  const named = namedPairs(names)
  if (named.length > 0) return named
  const plain = names.slice(0, 64).map(plainName)
  return plain.flatMap((src, at) =>
    indexesOf(plain, (dst) => WEAK_PAIRS.test(`${src} ${dst}`)).map((to): Pair => [at, to]),
  )
}

/** The column that holds the id in a table of vertices, or -1. */
export function vertexIdColumn(names: readonly string[]): number {
  const neo4j = names.findIndex((name) => /:ID(\(.*\))?$/.test(name))
  return neo4j >= 0 ? neo4j : names.findIndex((name) => /^((node|vertex)?id|node|vertex)$/.test(plainName(name)))
}
