import { createRequire } from 'node:module'
import { UsageError } from '../errors.js'
import { printable } from '../text.js'
import { optionName } from './arguments.js'

/** Loaded on first use: most input is UTF-8. */
const iconv = (): typeof import('iconv-lite') => createRequire(import.meta.url)('iconv-lite')

export const isUtf8Name = (encoding: string | undefined): boolean =>
  encoding === undefined || /^utf-?8$/i.test(encoding)

export function checkEncoding(encoding: string | undefined): void {
  if (!isUtf8Name(encoding)) decoderOf(encoding as string)
}

interface Decoder {
  write(bytes: Buffer): string
  end(): string | undefined
}

/** Node's own decoder knows a few encodings that iconv-lite lacks, such as ISO-2022-JP. */
function decoderOf(encoding: string): Decoder {
  if (iconv().encodingExists(encoding)) return iconv().getDecoder(encoding)
  try {
    const decoder = new TextDecoder(encoding)
    return { write: (bytes) => decoder.decode(bytes, { stream: true }), end: () => decoder.decode() }
  } catch {
    const problem = `${optionName('encoding')} "${printable(String(encoding))}" is not known`
    throw new UsageError('UNKNOWN_ENCODING', `${problem}; try one such as latin1 or shift_jis`)
  }
}

/**
 * Converts a file, chunk by chunk, to bytes for `decodeText`, less its byte-order mark. The first chunk must hold the
 * file's first four bytes: a mark there overrules `encoding`.
 */
export class Transcoder {
  #decoder: Decoder | undefined
  #isFirst = true
  /** The first half of a surrogate pair that ended the last chunk. */
  #held = ''
  readonly #encoding: string | undefined

  constructor(encoding?: string) {
    this.#encoding = encoding
  }

  /** Whether the file has proved to be in another encoding than UTF-8. */
  get converts(): boolean {
    return this.#decoder !== undefined
  }

  write(chunk: Buffer): Buffer {
    if (this.#isFirst) {
      this.#isFirst = false
      const encoding = markedEncoding(chunk) ?? this.#encoding
      if (isUtf8Name(encoding)) return chunk.subarray(chunk.toString('hex', 0, 3) === 'efbbbf' ? 3 : 0)
      this.#decoder = decoderOf(encoding as string)
    }
    if (!this.#decoder) return chunk
    const text = this.#held + this.#decoder.write(chunk)
    this.#held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : ''
    return Buffer.from(this.#held ? text.slice(0, -1) : text)
  }

  end(): Buffer {
    return Buffer.from(this.#held + (this.#decoder?.end() ?? ''))
  }
}

/** Cuts UTF-8 anew, so that no chunk ends within a character. */
export async function* wholeCharacters(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held: Buffer = Buffer.alloc(0)
  for await (const chunk of chunks) {
    const bytes = held.length > 0 ? Buffer.concat([held, chunk]) : chunk
    // Only the first byte of a longer character is 0xc0 or more, and at most three others follow it.
    const tail = bytes.subarray(-3)
    const lead = tail.findLastIndex((byte) => byte >= 0xc0)
    held = tail.subarray(lead < 0 ? tail.length : lead)
    yield bytes.subarray(0, bytes.length - held.length)
  }
  yield held
}

/** The text of a whole file or message. */
export function decodeWhole(bytes: Buffer, encoding?: string): string {
  const transcoder = new Transcoder(encoding)
  const text = transcoder.write(bytes)
  return decodeText(text, 0, text.length) + transcoder.end()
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
 * Reads UTF-8, and takes each byte that is invalid there as Windows-1252. Deciding byte by byte gives an id the
 * same text wherever in a file it stands, and needs no look ahead.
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
