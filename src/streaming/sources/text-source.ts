import { createReadStream, statSync } from 'node:fs'
import { FileSource } from './file-source.js'
import { type FolderOptions, FolderSource } from './folder-source.js'
import type { Source } from './source.js'
import { StdinSource } from './stdin-source.js'

/** The source for whatever is at a path. */
export function textSource(path: string, options: FolderOptions): Source {
  if (path === '-') return new StdinSource(options)
  const stats = statSync(path, { throwIfNoEntry: false })
  if (stats?.isDirectory() || (!stats && /[/\\]$/.test(path))) return new FolderSource(path, options)
  // Such as the shell's `<(command)`, which can be read only once.
  if (stats?.isFIFO() || stats?.isCharacterDevice()) return new StdinSource(options, createReadStream(path))
  return new FileSource(path, options)
}
