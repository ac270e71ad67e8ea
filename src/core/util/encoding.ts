import { createRequire } from 'node:module'
import { UsageError } from '../errors.js'

type Iconv = typeof import('iconv-lite')

/** Loaded on first use: most input is UTF-8. */
export const iconv = (): Iconv => createRequire(import.meta.url)('iconv-lite')

export const isUtf8Name = (encoding: string | undefined): boolean =>
  encoding === undefined || /^utf-?8$/i.test(encoding)

export function checkEncoding(encoding: string | undefined): void {
  if (isUtf8Name(encoding) || iconv().encodingExists(encoding as string)) return
  throw new UsageError('UNKNOWN_ENCODING', `--encoding "${encoding}" is not known; try one such as latin1 or shift_jis`)
}

/** The length of the well-formed UTF-8 character at `at`, or 0. */
function characterLength(bytes: Uint8Array, at: number, end: number): number {
  const lead = bytes[at]
  if (lead < 0x80) return 1
  const length = lead < 0xc2 || lead > 0xf4 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4
  if (length === 0 || at + length > end) return 0
  // The second byte's range rules out overlong forms, surrogates and what lies past the last code point.
  const low = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80
  const high = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf
  if (bytes[at + 1] < low || bytes[at + 1] > high) return 0
  for (let next = at + 2; next < at + length; next++) if ((bytes[next] & 0xc0) !== 0x80) return 0
  return length
}

export function isUtf8At(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; ) {
    const length = characterLength(bytes, at, end)
    if (length === 0) return false
    at += length
  }
  return true
}

/** By byte less 128: its character in UTF-8. The five that Windows-1252 lacks keep their number, to stay distinct. */
let windows1252: Buffer[] | undefined

/**
 * UTF-8, with any byte that is not read as Windows-1252. Deciding byte by byte gives an id the same text wherever in a
 * file it stands, and needs no look ahead.
 */
export function decodeText(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString('utf8', start, end)
  if (!text.includes('\ufffd')) return text
  windows1252 ??= [...iconv().decode(Buffer.from(Array.from({ length: 128 }, (_, low) => 128 + low)), 'cp1252')].map(
    (character, low) => Buffer.from(character === '\ufffd' ? String.fromCharCode(128 + low) : character),
  )
  const repaired = Buffer.allocUnsafe(3 * (end - start))
  let length = 0
  for (let at = start; at < end; ) {
    const size = characterLength(bytes, at, end)
    if (size === 0) for (const byte of windows1252[bytes[at++] - 128]) repaired[length++] = byte
    else for (const last = at + size; at < last; ) repaired[length++] = bytes[at++]
  }
  return repaired.toString('utf8', 0, length)
}

/** The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 betray. */
export function markedEncoding(head: Uint8Array): string | undefined {
  if (head.length < 2) return undefined
  const [first, second] = head
  if (first === 0xff && second === 0xfe) return head[2] === 0 && head[3] === 0 ? 'utf-32le' : 'utf-16le'
  if (first === 0xfe && second === 0xff) return 'utf-16be'
  if (first === 0xef && second === 0xbb) return 'utf-8'
  if (first > 8 && first < 128 && second === 0 && head[3] === 0) return 'utf-16le'
  return first === 0 && second > 8 && second < 128 && head[2] === 0 ? 'utf-16be' : undefined
}
