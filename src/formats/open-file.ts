import type { FileHandle } from 'node:fs/promises'
import { isWorkbook, Transcoder } from '../core/util/index.js'
import { skipByteOrderMark } from './ascii.js'
import type { Detection } from './detect/detect-layout.js'
import { cannotRead, type Disk, type DiskFile, localDisk } from './disk.js'
import {
  DOCUMENT_HEAD_BYTES,
  declaredEncoding,
  decoded,
  documentFormatOf,
  documentText,
} from './documents/graph-document.js'
import { FileContent } from './file-content.js'
import type { FileReader } from './file-reader.js'
import type { TextSettings } from './text/framer.js'
import { Framer } from './text/framer.js'
import { peek, textChunks } from './text/text-chunks.js'
import { type RecordText, TextFileReader } from './text/text-file-reader.js'

export function openOn(disk: Disk, path: string): Promise<DiskFile> {
  return disk.open(path).catch((error) => Promise.reject(cannotRead(path, error)))
}

/** Begins a pass through a file, of the kind that its first bytes show. */
export async function openFile(
  path: string,
  settings: TextSettings,
  onDetection: (found: Detection) => void,
  disk: Disk = localDisk,
): Promise<FileReader> {
  const file = (await openOn(disk, path)) as FileHandle
  try {
    const content = await FileContent.of(file, path)
    const { edges } = settings
    // Text may begin with PAR1 too, but does not go on with a control character.
    const looksLikeParquet = /^PAR1(?![\t\r\n])\p{Cc}/u.test(content.head.toString('latin1'))
    const isParquet = edges?.format === 'parquet' || (edges?.format === 'auto' && looksLikeParquet)
    if (!isParquet) return new TextFileReader(content, await recordText(content, settings, onDetection))
    const { ParquetFileReader } = await import('./parquet/parquet-file-reader.js')
    const reader = new ParquetFileReader(file, path, edges)
    onDetection(await reader.open(content.size))
    return reader
  } catch (error) {
    await file.close()
    throw error
  }
}

async function recordText(
  content: FileContent,
  settings: TextSettings,
  onDetection: (found: Detection) => void,
): Promise<RecordText> {
  const { path, entries, packing } = content
  if (settings.edges && entries && isWorkbook(entries)) {
    const { sheetText } = await import('./documents/sheet-text.js')
    return sheetText(content, settings, onDetection)
  }
  const transcoder = new Transcoder(settings.encoding)
  const text = textChunks(content.chunks(), path, settings.encoding, transcoder)
  const [head, chunks] = await peek(text, ({ length }) => length >= DOCUMENT_HEAD_BYTES)
  const format = settings.edges?.format === 'auto' && documentFormatOf(head)
  if (format) {
    const texts = decoded(chunks, transcoder.converts ? undefined : declaredEncoding(head))
    return documentText(format, texts, path, settings, onDetection)
  }
  const isOwnBytes = !packing && !transcoder.converts && content.head.length > 0
  const start = isOwnBytes ? skipByteOrderMark(content.head, 0, content.head.length) : undefined
  return { chunks, framer: new Framer(path, settings, { onDetection }), start, isPlain: !packing }
}
