// Hot loops copy these into constants of their own module, which compile to literals where imports compile to loads.
export const TAB = 9
export const LF = 10
export const CR = 13
export const SPACE = 32
export const QUOTE = 34
export const HASH = 35
export const PERCENT = 37
export const PLUS = 43
export const COMMA = 44
export const MINUS = 45
export const POINT = 46
export const SLASH = 47
export const ZERO = 48
export const NINE = 57
export const COLON = 58
export const OPEN_BRACKET = 91
export const BACKSLASH = 92
export const CLOSE_BRACKET = 93
export const BACKTICK = 96
export const OPEN_BRACE = 123
export const CLOSE_BRACE = 125

export function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= NINE
}

export function isWhitespace(byte: number): boolean {
  return byte <= SPACE && (byte === SPACE || byte === TAB || byte === LF || byte === CR)
}

export function skipWhitespace(bytes: Uint8Array, start: number, end: number): number {
  let at = start
  while (at < end && isWhitespace(bytes[at])) at++
  return at
}

/** Files that were joined have a byte-order mark at each seam. */
export function skipByteOrderMark(bytes: Uint8Array, start: number, end: number): number {
  const marked = bytes[start] === 0xef && end - start >= 3 && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf
  return marked ? start + 3 : start
}

/** Whether `bytes` has `expected` at `start`. The caller sees to it that there is room. */
export function hasAt(bytes: Uint8Array, start: number, expected: Uint8Array): boolean {
  for (let index = 0; index < expected.length; index++) if (bytes[start + index] !== expected[index]) return false
  return true
}
