import type { DeltaBlock } from '../graph/live/deltas.js'
import * as ascii from './ascii.js'
import { PartialRejection, type Rejection, rejectionOf } from './rejection.js'

const { CLOSE_BRACE, CLOSE_BRACKET, COMMA, CR, LF, OPEN_BRACE, OPEN_BRACKET, QUOTE, isWhitespace, skipWhitespace } =
  ascii
const MOST_NAMED = 10

export type Bounds = [start: number, end: number]

/** Reads each record of a message. If some are bad, the rest stay read, and the rejection names the bad ones. */
export function readParts<Part>(
  parts: readonly Part[],
  into: DeltaBlock,
  noun: string,
  read: (part: Part) => void,
): void {
  const named: string[] = []
  let first: Rejection | undefined
  let count = 0
  for (const [index, part] of parts.entries()) {
    const rejection = rejectionOf(into, () => read(part))
    if (!rejection) continue
    first ??= rejection
    if (count++ < MOST_NAMED) named.push(`${noun} ${index + 1}: ${rejection.cause}`)
  }
  if (!first) return
  const rest = count < parts.length ? ', and the rest were read' : ''
  const summary = `${count} of its ${parts.length} ${noun}s ${count === 1 ? 'is' : 'are'} bad${rest}`
  throw new PartialRejection(`${summary}; ${named.join('; ')}${count > MOST_NAMED ? '; …' : ''}`, first)
}

export const isOpening = (byte: number): boolean => byte === OPEN_BRACE || byte === OPEN_BRACKET

/** Whether a line ends before the last character that is no space. */
export function hasSeveralLines(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (bytes[at] === LF) return skipWhitespace(bytes, at, end) < end
  return false
}

/** Without their ends. If `separators` are given, a line end within a quoted cell does not count. */
export function linesOf(bytes: Uint8Array, start: number, end: number, separators = ''): Bounds[] {
  const lines: Bounds[] = []
  let from = start
  // A quote that finds no partner spoils only its line, and no later one can find any.
  let mayQuote = separators !== ''
  for (let at = start; at <= end; at++) {
    if (at === end || bytes[at] === LF) {
      if (at > from || at < end) lines.push([from, at > from && bytes[at - 1] === CR ? at - 1 : at])
      from = at + 1
    } else if (
      mayQuote &&
      bytes[at] === QUOTE &&
      (at === from || separators.includes(String.fromCharCode(bytes[at - 1])))
    ) {
      const close = closingQuote(bytes, at, end)
      mayQuote = close >= 0
      at = Math.max(at, close)
    }
  }
  return lines
}

function closingQuote(bytes: Uint8Array, open: number, end: number): number {
  for (let at = open + 1; at < end; at++) {
    if (bytes[at] !== QUOTE) continue
    if (at + 1 === end || bytes[at + 1] !== QUOTE) return at
    at++
  }
  return -1
}

/** Cuts text that is no one JSON value: into lines if one is a value by itself, else before each value that starts a line. */
export function jsonValuesOf(bytes: Uint8Array, start: number, end: number): Bounds[] {
  const lines = linesOf(bytes, start, end)
  const isWhole = ([from, to]: Bounds) => {
    let last = to - 1
    while (last > from && (isWhitespace(bytes[last]) || bytes[last] === COMMA)) last--
    return from < to && isOpening(bytes[from]) && (bytes[last] === CLOSE_BRACE || bytes[last] === CLOSE_BRACKET)
  }
  if (lines.some(isWhole)) return lines
  const starts = lines.flatMap(([from, to], index) =>
    index === 0 || (from < to && isOpening(bytes[from])) ? from : [],
  )
  return starts.map((from, index) => [from, starts[index + 1] ?? end])
}
