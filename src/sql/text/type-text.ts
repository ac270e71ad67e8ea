import { checkText } from '../errors.js'
import { isWord, tokenize } from './tokens.js'

/** A type or a list of fields in DuckDB's spelling. Spark's `array<…>`, `map<…>`, `struct<a: …>` and `byte` are taken too. */
export function typeText(given: string, what: string): string {
  const { tokens } = tokenize(checkText(given, what))
  const closers: string[] = []
  const spellings = tokens.map((token, at) => {
    const next = tokens[at + 1]
    if (token.text === ':') return ' '
    if (token.text === '>') return closers.pop()
    if (isWord(token, 'array') && next?.text === '<') return ''
    if (isWord(token, 'byte') && next?.name === undefined && next?.text !== ':') return 'TINYINT'
    if (token.text === '<') {
      closers.push(isWord(tokens[at - 1], 'array') ? '[]' : ')')
      return closers.at(-1) === ')' ? '(' : ''
    }
    // A word that starts a field is its name, even if it is a keyword such as `order`.
    const startsField = at === 0 || [',', '(', '<'].includes(tokens[at - 1].text)
    const isName = token.kind === 'word' && startsField && (next?.text === ':' || next?.kind === 'word')
    return isName && !/^(precision|with|without|varying)$/i.test(next.text) ? `"${token.text}"` : token.text
  })
  return tokens.map(({ gap }, at) => gap + spellings[at]).join('')
}
