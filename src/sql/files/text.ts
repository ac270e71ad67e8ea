import { isUtf8 } from 'node:buffer'
import { createReadStream } from 'node:fs'
import { open } from 'node:fs/promises'
import { messageOf, SourceError } from '../../core/errors.js'
import { decodeText, Transcoder } from '../../core/util/index.js'
import { textChunks } from '../../formats/index.js'

/** The longest line or record, in characters. */
export const LONGEST_RECORD = 16 * 2 ** 20

export const malformed = (path: string, line: number, cause: string) =>
  new SourceError('BAD_ROW', `${path}, line ${line}: ${cause}`)

export const tooLong = (path: string, line: number) =>
  new SourceError('RECORD_TOO_LONG', `${path}, line ${line}: the record is longer than 16 MB, or a quote is not closed`)

export async function isGzip(path: string): Promise<boolean> {
  const file = await open(path)
  const { buffer } = await file.read(Buffer.alloc(2), 0, 2, 0).finally(() => file.close())
  return buffer[0] === 0x1f && buffer[1] === 0x8b
}

/** As on the web, these names mean Windows-1252, which has letters where ISO 8859-1 has control codes. */
const LATIN_1 = /^(latin1|l1|(us-)?ascii|iso[-_]?8859-?1)$/i

const transcoderFor = (encoding?: string) => new Transcoder(encoding?.replace(LATIN_1, 'windows-1252'))

/** A file's text as bytes for `decodeText`, in chunks that do not end within a character. */
export async function* bytesOf(
  path: string,
  given?: string,
  transcoder = transcoderFor(given),
): AsyncGenerator<Buffer> {
  // Outside Unicode's own encodings, a replacement character can only stand for bytes that are invalid.
  const isChecked = given !== undefined && !LATIN_1.test(given) && !/^(utf|ucs|unicode|gb18030)|1252$/i.test(given)
  let held: Buffer = Buffer.alloc(0)
  let line = 1
  try {
    const file = createReadStream(path, { highWaterMark: 2 ** 18 })
    for await (const chunk of textChunks(file, path, given, transcoder)) {
      if (transcoder.converts && isChecked) {
        const [valid, invalid] = chunk.toString().split('\ufffd', 2)
        line += valid.split('\n').length - 1
        if (invalid !== undefined) throw malformed(path, line, `the text is not ${given}`)
      }
      const bytes = held.length > 0 ? Buffer.concat([held, chunk]) : chunk
      // Only the first byte of a longer character is 0xc0 or more, and at most three others follow it.
      const tail = bytes.subarray(-3)
      const lead = tail.findLastIndex((byte) => byte >= 0xc0)
      held = tail.subarray(lead < 0 ? tail.length : lead)
      yield bytes.subarray(0, bytes.length - held.length)
    }
    yield held
  } catch (cause) {
    if ((cause as SourceError).code === 'BAD_ROW') throw cause
    throw new SourceError('UNREADABLE_FILE', `${path} cannot be read: ${messageOf(cause)}`, { cause })
  }
}

export async function* textOf(path: string, encoding?: string): AsyncGenerator<string> {
  for await (const bytes of bytesOf(path, encoding)) yield decodeText(bytes, 0, bytes.length)
}

export async function isValidUtf8(path: string, encoding?: string): Promise<boolean> {
  const transcoder = transcoderFor(encoding)
  for await (const bytes of bytesOf(path, encoding, transcoder)) if (transcoder.converts || !isUtf8(bytes)) return false
  return true
}
