import * as ascii from '../ascii.js'

const { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, COMMA, CR, LF, OPEN_BRACE, OPEN_BRACKET, QUOTE } = ascii

/** The place of the quote that closes a string. No string holds a line end, so a lost quote spoils only its line. */
export function endOfString(bytes: Uint8Array, open: number, end: number): number {
  let at = open + 1
  for (; at < end && bytes[at] !== QUOTE && bytes[at] !== LF; at++) if (bytes[at] === BACKSLASH) at++
  return at
}

/** Where a JSON value ends, by its brackets and quotes alone; spaces may follow a scalar. -1 if the bytes end first. */
export function endOfValue(bytes: Uint8Array, start: number, end: number): number {
  let depth = 0
  for (let at = start; at < end; at++) {
    const byte = bytes[at]
    if (byte === QUOTE) at = endOfString(bytes, at, end)
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++
    else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      if (--depth <= 0) return depth === 0 || at === start ? at + 1 : at
    } else if (depth === 0 && (byte === COMMA || byte === LF || byte === CR)) return at
  }
  return -1
}
