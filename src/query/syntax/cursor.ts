import { printable } from '../../core/text.js'
import { pastLimit } from '../budget.js'
import { type Mistake, syntaxError } from '../errors.js'
import type { Span, Variable } from './ast.js'
import { type Token, tokenize } from './tokens.js'

const MOST_CHARACTERS = 2 ** 16
/** Of brackets, operators in a chain, clauses and the edges of a pattern together, since each costs the stack a call. */
const MOST_NESTING = 200

/** A parser's place among the tokens of a query. */
export class Cursor {
  readonly text: string
  /** Whether a `|` here ends the condition of a comprehension, and so does not join two kinds. */
  isBeforeBar = false
  readonly #tokens: Token[]
  #next = 0
  #depth = 0
  #anonymous = 0

  constructor(text: string) {
    if (text.length > MOST_CHARACTERS) {
      throw pastLimit(`The query is longer than ${MOST_CHARACTERS} characters: pass long lists as $parameters`)
    }
    this.text = text
    this.#tokens = tokenize(text)
  }

  get at(): number {
    return this.peek().at
  }

  peek(ahead = 0): Token {
    return this.#tokens[Math.min(this.#next + ahead, this.#tokens.length - 1)]
  }

  next(): Token {
    const token = this.peek()
    this.#next++
    return token
  }

  /** Whether that token is this symbol, or this keyword in any case. */
  is(text: string, ahead = 0): boolean {
    const token = this.peek(ahead)
    return token.type === 'symbol' ? token.text === text : token.type === 'word' && token.text.toUpperCase() === text
  }

  isName(ahead = 0): boolean {
    return this.peek(ahead).type === 'word' || this.peek(ahead).type === 'name'
  }

  /** How far ahead the token after this one is. For an opening bracket, the token after the one that closes it. */
  past(ahead: number): number {
    return (this.peek(ahead).closedBy ?? this.#next + ahead) - this.#next + 1
  }

  /** Takes these tokens, if they all come next. */
  take(...texts: string[]): boolean {
    const areNext = texts.every((text, ahead) => this.is(text, ahead))
    if (areNext) this.#next += texts.length
    return areNext
  }

  /** Takes whichever of these comes next. One with spaces is several tokens. */
  takeOne<T extends string>(choices: readonly T[]): T | undefined {
    return choices.find((choice) => this.take(...choice.split(' ')))
  }

  expect(text: string): void {
    if (!this.take(text)) throw this.unexpected(text)
  }

  name(wanted = 'a name'): string {
    if (!this.isName()) throw this.unexpected(wanted)
    return this.next().text
  }

  variable(): Variable {
    const { at } = this
    return { type: 'variable', name: this.name('a variable'), slot: -1, ...this.spanFrom(at) }
  }

  anonymous(): Variable {
    return { type: 'variable', name: ` ${++this.#anonymous}`, slot: -1, at: this.at, end: this.at }
  }

  /** One or more, with commas between. */
  several<T>(parse: () => T): T[] {
    const items = [parse()]
    while (this.take(',')) items.push(parse())
    return items
  }

  /** From `at` to the end of the last token taken. */
  spanFrom(at: number): Span {
    return { at, end: this.peek(-1).end }
  }

  /** Parses something whose depth, with all that `deepen` adds in it, ends with it. */
  nested<T>(parse: () => T, levels = 1): T {
    const depth = this.#depth
    this.deepen(levels)
    const result = parse()
    this.#depth = depth
    return result
  }

  deepen(levels = 1): void {
    this.#depth += levels
    if (this.#depth > MOST_NESTING) throw pastLimit(`The query is nested more than ${MOST_NESTING} deep`)
  }

  unexpected(wanted: string): Mistake {
    const { type, at, end } = this.peek()
    const found = type === 'end' ? 'the query ends' : `found ${printable(this.text.slice(at, end), 40)}`
    return syntaxError(`expected ${wanted}, but ${found}`, at)
  }
}
