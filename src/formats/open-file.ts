import type { FileHandle } from 'node:fs/promises'
import { messageOf, SourceError } from '../core/errors.js'
import type { Detection } from './detect/detect-layout.js'
import { type Disk, type DiskFile, localDisk } from './disk.js'
import type { FileReader } from './file-reader.js'
import type { TextSettings } from './text/framer.js'
import { TextFileReader } from './text/text-file-reader.js'

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'it is not a folder',
}

export function cannotRead(path: string, cause: unknown): SourceError {
  const code = (cause as NodeJS.ErrnoException).code ?? ''
  const message = `Cannot read ${path}: ${CAUSES[code] ?? messageOf(cause)}`
  return new SourceError(code === 'ENOENT' ? 'FILE_NOT_FOUND' : 'UNREADABLE_FILE', message, { cause })
}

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
    const stats = await file.stat()
    if (stats.isDirectory()) throw cannotRead(path, { code: 'EISDIR' })
    const { edges } = settings
    const head = stats.isFile() ? (await file.read(Buffer.alloc(5), 0, 5, 0)).buffer.toString('latin1') : ''
    // Text may begin with PAR1 too, but does not go on with a control character.
    const isParquet = edges?.format === 'parquet' || (edges?.format === 'auto' && /^PAR1(?![\t\r\n])\p{Cc}/u.test(head))
    if (!isParquet) return new TextFileReader(file, path, stats.size, settings, onDetection)
    const { ParquetFileReader } = await import('./parquet/parquet-file-reader.js')
    const reader = new ParquetFileReader(file, path, edges)
    onDetection(await reader.open(stats.size))
    return reader
  } catch (error) {
    await file.close()
    throw error
  }
}
