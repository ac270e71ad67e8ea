import { isUtf8 } from 'node:buffer'
import { type FileHandle, open } from 'node:fs/promises'
import { messageOf, SourceError } from '../../core/errors.js'
import { decodeText, Transcoder, wholeCharacters } from '../../core/util/index.js'
import { FileContent, textChunks } from '../../formats/index.js'

/** The longest line or record, in characters. */
export const LONGEST_RECORD = 16 * 2 ** 20

export const malformed = (path: string, line: number, cause: string) =>
  new SourceError('BAD_ROW', `${path}, line ${line}: ${cause}`)

export const tooLong = (path: string, line: number) =>
  new SourceError('RECORD_TOO_LONG', `${path}, line ${line}: the record is longer than 16 MB, or a quote is not closed`)

/** The name of a file's compression, or `none`. */
export async function packingOf(path: string): Promise<string> {
  const file = await open(path)
  const content = await FileContent.of(file, path).finally(() => file.close())
  return content.packing ?? 'none'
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
  let line = 1
  let file: FileHandle | undefined
  try {
    file = await open(path)
    const content = await FileContent.of(file, path)
    for await (const chunk of wholeCharacters(textChunks(content.chunks(), path, given, transcoder))) {
      if (transcoder.converts && isChecked) {
        const [valid, invalid] = chunk.toString().split('\ufffd', 2)
        line += valid.split('\n').length - 1
        if (invalid !== undefined) throw malformed(path, line, `the text is not ${given}`)
      }
      yield chunk
    }
  } catch (cause) {
    if ((cause as SourceError).code === 'BAD_ROW') throw cause
    throw new SourceError('UNREADABLE_FILE', `${path} cannot be read: ${messageOf(cause)}`, { cause })
  } finally {
    await file?.close()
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
