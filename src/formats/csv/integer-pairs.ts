import type { ByteRecords } from '../../core/util/index.js'
import { ADD_EDGE, type DeltaBlock, REMOVE_EDGE } from '../../graph/live/deltas.js'
import * as ascii from '../ascii.js'

const { MINUS, NINE, PLUS, ZERO } = ascii

/**
 * Reads records such as `12 7` and `- 12 7`, from `from` on, and returns the index of the first that is anything else.
 * With `allowsMore`, further numbers may follow the pair. Each record makes exactly one delta, the one that the row
 * reader would make: an id is taken only in its canonical form, and with at most 15 digits, so that it is exact.
 */
export function readIntegerPairs(
  { bytes, starts, ends }: ByteRecords,
  from: number,
  to: number,
  separator: number,
  allowsMore: boolean,
  into: DeltaBlock,
): number {
  into.reserve(to - from)
  const { ops, src, dst } = into
  let row = into.count
  let index = from
  for (; index < to; index++) {
    const end = ends[index]
    let at = starts[index]
    if (end - at < 3 || end - at > 64) break
    let op = ADD_EDGE
    if (bytes[at] < ZERO) {
      if ((bytes[at] !== MINUS && bytes[at] !== PLUS) || bytes[at + 1] !== separator) break
      if (bytes[at] === MINUS) op = REMOVE_EDGE
      at += 2
    }

    let first = at
    let source = 0
    for (; at < end; at++) {
      const digit = bytes[at] - ZERO
      if (digit >>> 0 > 9) break
      source = source * 10 + digit
    }
    if (at === end || bytes[at] !== separator || !isCanonical(bytes, first, at)) break

    first = ++at
    let target = 0
    for (; at < end; at++) {
      const digit = bytes[at] - ZERO
      if (digit >>> 0 > 9) break
      target = target * 10 + digit
    }
    if (!isCanonical(bytes, first, at)) break

    if (at < end) {
      if (!allowsMore || bytes[at] !== separator) break
      while (at < end && (bytes[at] === separator || (bytes[at] >= MINUS && bytes[at] <= NINE))) at++
      if (at < end) break
    }
    ops[row] = op
    src[row] = source
    dst[row++] = target
  }
  into.count = row
  return index
}

function isCanonical(bytes: Uint8Array, start: number, end: number): boolean {
  return end - start === 1 || (end > start && end - start <= 15 && bytes[start] !== ZERO)
}
