import { syntaxError } from '../errors.js'
import type { Span } from './ast.js'

export interface Token extends Span {
  /** A `word` may be a keyword. A `name` was in backticks. */
  type: 'word' | 'name' | 'string' | 'integer' | 'float' | 'parameter' | 'symbol' | 'end'
  /** Without quotes or escapes. */
  text: string
  /** For an opening bracket: the number of the token that closes it. */
  closedBy?: number
}

const WORD = String.raw`[\p{ID_Start}_]\p{ID_Continue}*`
const QUOTED = '`(?:[^`]|``)*`'
const TOKEN = new RegExp(
  [
    String.raw`(?<blank>\s+|//.*|/\*[^]*?\*/)`,
    `(?<word>${WORD})`,
    `(?<name>${QUOTED})`,
    String.raw`(?<string>'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*")`,
    String.raw`(?<float>(?:\d*\.\d+(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+)\p{ID_Continue}*)`,
    String.raw`(?<integer>\d\p{ID_Continue}*)`,
    String.raw`(?<parameter>\$(?:\p{ID_Continue}+|${QUOTED}))`,
    String.raw`(?<symbol>\.\.|<>|<=|>=|=~|/(?!\*)|!(?!=)|[-+*%^=<>()[\]{},.:;|&])`,
  ].join('|'),
  'uy',
)

const CLOSERS: Record<string, string> = { '(': ')', '[': ']', '{': '}' }
const ESCAPES: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', "'": "'", '"': '"', '\\': '\\' }

export function tokenize(text: string): Token[] {
  const tokens: Token[] = []
  const open: Token[] = []
  for (let at = 0; at < text.length; ) {
    TOKEN.lastIndex = at
    const groups = TOKEN.exec(text)?.groups
    if (!groups) throw syntaxError(strayCharacter(text, at), at)
    const [type, written] = Object.entries(groups).find(([, written]) => written !== undefined) as [string, string]
    if (type !== 'blank') {
      const token = { type, text: textOf(type, written, at), at, end: at + written.length } as Token
      if (type === 'symbol' && written in CLOSERS) open.push(token)
      else if (type === 'symbol' && written === CLOSERS[open.at(-1)?.text ?? ''])
        (open.pop() as Token).closedBy = tokens.length
      tokens.push(token)
    }
    at += written.length
  }
  tokens.push({ type: 'end', text: '', at: text.length, end: text.length })
  return tokens
}

function textOf(type: string, written: string, at: number): string {
  if (type === 'parameter') return textOf(written[1] === '`' ? 'name' : 'word', written.slice(1), at)
  if (type === 'name') return written.slice(1, -1).replaceAll('``', '`')
  if (type !== 'string') return written
  return written.slice(1, -1).replace(/\\(u[\da-f]{4}|.)/gis, (whole, code: string, offset: number) => {
    if (code.length > 1) return String.fromCharCode(Number.parseInt(code.slice(1), 16))
    if (code === 'u') throw syntaxError('\\u needs four hexadecimal digits', at + 1 + offset)
    // Any other stays as it is, so that a regular expression can say `\d`.
    return ESCAPES[code] ?? whole
  })
}

function strayCharacter(text: string, at: number): string {
  if (/["'`]/.test(text[at])) return 'this quote is never closed'
  if (text[at] === '/') return 'this comment is never closed'
  if (text[at] === '!') return 'write <> for "is not equal to"'
  if (/[‘’“”]/.test(text[at])) return `write a straight quote, ' or "`
  return text[at] === '$' ? 'a parameter needs a name, as in $amount' : 'this character has no meaning here'
}
