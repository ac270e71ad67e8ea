import { createReadStream } from 'node:fs'
import { open } from 'node:fs/promises'
import { pipeline, type Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { messageOf, SourceError, UsageError } from '../../core/errors.js'
import { named } from '../errors.js'

/** The longest line or record, in characters. */
export const LONGEST_RECORD = 16 * 2 ** 20

export const malformed = (path: string, line: number, cause: string) =>
  new SourceError('BAD_ROW', `${path}, line ${line}: ${cause}`)

export const tooLong = (path: string, line: number) =>
  new SourceError('RECORD_TOO_LONG', `${path}, line ${line}: the record is longer than 16 MB, or a quote is not closed`)

export function checkEncoding(encoding: string): void {
  try {
    new TextDecoder(encoding)
  } catch {
    throw new UsageError('UNKNOWN_ENCODING', `The encoding ${named(encoding)} is not known; try one such as latin1`)
  }
}

export async function isGzip(path: string): Promise<boolean> {
  const file = await open(path)
  const { buffer } = await file.read(Buffer.alloc(2), 0, 2, 0).finally(() => file.close())
  return buffer[0] === 0x1f && buffer[1] === 0x8b
}

/** A file's text, in pieces. A byte-order mark overrules `encoding`, and `onEncoding` hears which is used. */
export async function* textOf(
  path: string,
  encoding = 'utf-8',
  onEncoding?: (used: string) => void,
): AsyncGenerator<string> {
  let decoder: { decode(bytes?: Uint8Array, options?: { stream: boolean }): string; encoding: string } | undefined
  let bytes: Buffer = Buffer.alloc(0)
  let line = 1
  try {
    const file = createReadStream(path, { highWaterMark: 2 ** 18 })
    const source: Readable = (await isGzip(path)) ? pipeline(file, createGunzip(), () => {}) : file
    for await (bytes of source) {
      decoder ??= new TextDecoder(markedEncoding(bytes) ?? encoding, { fatal: true })
      onEncoding?.(decoder.encoding)
      const text = decoder.decode(bytes, { stream: true })
      line += countLines(text)
      yield text
    }
    yield decoder?.decode() ?? ''
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ERR_ENCODING_INVALID_ENCODED_DATA') {
      throw new SourceError('UNREADABLE_FILE', `${path} cannot be read: ${messageOf(cause)}`, { cause })
    }
    // The piece may begin within a character, so its first bytes are no evidence.
    const text = new TextDecoder(decoder?.encoding).decode(bytes)
    const at = line + countLines(text.slice(0, Math.max(0, text.indexOf('\ufffd', 3))))
    throw malformed(path, at, `the text is not ${decoder?.encoding}. Set the option encoding, such as to latin1`)
  }
}

function markedEncoding([first, second, third, fourth]: Uint8Array): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0 && fourth === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0 && third === 0)) return 'utf-16be'
  return first === 0xef && second === 0xbb ? 'utf-8' : undefined
}

export function countLines(text: string): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++
  return count
}
