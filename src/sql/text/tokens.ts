import { badQuery } from '../errors.js'

/** A token of SQL. DuckDB does the parsing: these serve only to put our names in place of the user's. */
export interface Token {
  kind: 'word' | 'quoted' | 'parameter' | 'other'
  text: string
  /** The white space before it. A comment counts as a space. */
  gap: string
  /** For a word or a quoted name, the name. */
  name?: string
}

const TOKEN = new RegExp(
  [
    String.raw`(?<gap>\s+|--.*)`,
    String.raw`(?<comment>/\*)`,
    String.raw`[eE]'(?:[^'\\]|\\[^]|'')*'`,
    `'[^']*(?:''[^']*)*'`,
    `(?<quoted>"[^"]*(?:""[^"]*)*")`,
    String.raw`\$(?<tag>[A-Za-z_]\w*|)\$[^]*?\$\k<tag>\$`,
    String.raw`(?<parameter>\?\d*|\$[\w\u0080-\uffff]+)`,
    String.raw`\d[\d_]*(?:\.\d*)?(?:[eE][-+]?\d+)?`,
    String.raw`(?<word>[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*)`,
    '::|[^]',
  ].join('|'),
  'y',
)

/** The tokens, without semicolons at the end, and the text of each comment that is a hint. */
export function tokenize(sql: string): { tokens: Token[]; hints: string[] } {
  const tokens: Token[] = []
  const hints: string[] = []
  let gap = ''
  for (let at = 0; at < sql.length; ) {
    TOKEN.lastIndex = at
    const { 0: text, groups = {} } = TOKEN.exec(sql) as RegExpExecArray
    const end = groups.comment ? endOfComment(sql, at) : at + text.length
    if (groups.comment && sql[at + 2] === '+') hints.push(sql.slice(at + 3, end - 2))
    at = end
    if (groups.gap || groups.comment) {
      gap += /^\s/.test(text) ? text : ' '
      continue
    }
    if (text === "'" || text === '"') throw badQuery(`A ${text} is not closed in: ${excerpt(sql, at - 1)}`)
    if (text === '`') throw badQuery(`Quote names with ", not with backticks, in: ${excerpt(sql, at - 1)}`)
    if (groups.word) tokens.push({ kind: 'word', text, gap, name: text })
    else if (groups.quoted) tokens.push({ kind: 'quoted', text, gap, name: text.slice(1, -1).replaceAll('""', '"') })
    else tokens.push({ kind: groups.parameter ? 'parameter' : 'other', text, gap })
    gap = ''
  }
  while (tokens.at(-1)?.text === ';') tokens.pop()
  return { tokens, hints }
}

/** Comments nest. */
function endOfComment(sql: string, start: number): number {
  let depth = 0
  for (const { 0: mark, index } of sql.slice(start).matchAll(/\/\*|\*\//g)) {
    depth += mark === '/*' ? 1 : -1
    if (depth === 0) return start + index + 2
  }
  throw badQuery(`A comment is not closed in: ${excerpt(sql, start)}`)
}

const excerpt = (sql: string, at: number) => sql.slice(at, at + 60)

export const textOf = (tokens: readonly Token[]) => tokens.map(({ gap, text }) => gap + text).join('')

export const isWord = (token: Token | undefined, word: string) =>
  token?.kind === 'word' && token.text.toLowerCase() === word

/** Where the parenthesis that opens at `open` closes. */
export function closing(tokens: readonly Token[], open: number): number {
  for (let at = open, depth = 0; at < tokens.length; at++) {
    if (tokens[at].text === '(') depth++
    else if (tokens[at].text === ')' && --depth === 0) return at
  }
  throw badQuery(`A parenthesis is not closed in: ${excerpt(textOf(tokens.slice(open)), 0)}`)
}

/** A token that stands for any SQL, and that no later step looks into. */
export const inPlaceOf = ({ gap }: Token, text: string): Token => ({ kind: 'other', gap, text })
