import type { Action } from '../engine/action.js'
import type { SqlFunction } from '../engine/dispatchers.js'
import { folded } from './quote.js'
import { closing, inPlaceOf, isWord, type Token, textOf } from './tokens.js'

/** Registered functions, by folded name. */
export type Functions = ReadonlyMap<string, SqlFunction>

/** The tokens with each call of a registered function replaced. An aggregator's `FILTER` and `OVER` go to its `list`. */
export function withCalls(tokens: readonly Token[], functions: Functions, action: Action): Token[] {
  const result: Token[] = []
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at]
    const isCall = token.name !== undefined && tokens[at + 1]?.text === '(' && tokens[at - 1]?.text !== '.'
    const callee = isCall && functions.get(folded(token.name as string))
    if (!callee) {
      result.push(token)
      continue
    }
    const close = closing(tokens, at + 1)
    const end = callee.isAggregator ? endOfAggregate(tokens, close) : close
    const inner = (from: number, to: number) => textOf(withCalls(tokens.slice(from, to), functions, action))
    const args = callee.isAggregator ? `list${inner(at + 1, end + 1)}` : inner(at + 2, close)
    result.push(inPlaceOf(token, action.call(callee, args)))
    at = end
  }
  return result
}

function endOfAggregate(tokens: readonly Token[], close: number): number {
  const end = isWord(tokens[close + 1], 'filter') ? closing(tokens, close + 2) : close
  if (!isWord(tokens[end + 1], 'over')) return end
  return tokens[end + 2]?.text === '(' ? closing(tokens, end + 2) : end + 2
}

/** DuckDB names a column without an alias after its expression. This puts the user's own calls back into that name. */
export function withoutCalls(name: string, functions: Functions): string {
  const restored = name.replace(/tg_call_\d+\('tg_function_\d+ (\w+)'(?:, )?/g, '$1(')
  const [, callee = '', args] = /^(\w+)\(list\((.*)\)\)$/s.exec(restored) ?? []
  return functions.get(folded(callee))?.isAggregator ? `${callee}(${args})` : restored
}
