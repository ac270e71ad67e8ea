import { existsSync, readdirSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { basename, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { SourceError } from '../errors.js'
import { withoutSecrets } from '../text.js'
import { badArgument } from '../util/arguments.js'
import { type DriverFiles, isRemote } from './hadoop.js'

/** A file, a folder or a glob; or several, in an array or with commas between them. */
export type Paths = string | readonly string[]

export interface InputFile {
  path: string
  size: number
  /** Of a file in a distributed file system: where each block starts, and which hosts hold it. */
  blocks?: { start: number; hosts: string[] }[]
}

/** The files that the paths name, each path's in name order. Within folders and globs, `_x` and `.x` are passed over. */
export function listFiles(paths: Paths, remote?: DriverFiles): InputFile[] {
  return (typeof paths === 'string' ? splitPaths(paths) : paths).flatMap((path) => {
    if (remote && isRemote(path)) return remote.list(path) ?? notFound(path)
    const local = localPath(path)
    if (existsSync(local)) return filesAt(local)
    const { globSync, isDynamicPattern }: typeof import('tinyglobby') = createRequire(import.meta.url)('tinyglobby')
    const pattern = path.startsWith('file:') ? local : path
    const options = { absolute: true, onlyFiles: false, expandDirectories: false }
    const matches = isDynamicPattern(pattern) ? globSync(pattern, options).sort() : []
    if (matches.length === 0) notFound(path)
    // `**` matches both a folder and what is in it.
    const files = matches.filter((match) => isVisible(basename(match))).flatMap((match) => filesAt(resolve(match)))
    return [...new Map(files.map((file) => [file.path, file])).values()]
  })
}

function notFound(path: string): never {
  throw new SourceError('FILE_NOT_FOUND', `No file or folder matches ${withoutSecrets(path)}`)
}

/** The hosts that hold the byte at `position`. */
export function hostsOf({ blocks }: InputFile, position: number): string[] {
  return blocks?.findLast(({ start }) => start <= position)?.hosts ?? []
}

export function localPath(path: string): string {
  if (typeof path !== 'string' || path === '') throw badArgument('A path must be a string that is not empty')
  if (path.startsWith('file:')) return fileURLToPath(path)
  if (!/^[a-z][a-z0-9+]+:\/\//i.test(path)) return resolve(path)
  throw badArgument(`This master reads and writes local files only, not ${withoutSecrets(path)}`)
}

/** A comma within a glob's braces, or in the name of a file that exists, separates nothing. */
function splitPaths(paths: string): string[] {
  return existsSync(paths) ? [paths] : paths.split(/,(?![^{]*\})/)
}

function filesAt(path: string): InputFile[] {
  const stats = statSync(path)
  if (stats.isFile()) return [{ path, size: stats.size }]
  if (!stats.isDirectory())
    throw new SourceError('NOT_A_FILE', `${path} is a pipe or a device, which cannot be read twice`)
  return readdirSync(path)
    .filter(isVisible)
    .sort()
    .flatMap((name) => filesAt(join(path, name)))
}

function isVisible(name: string): boolean {
  return !name.startsWith('_') && !name.startsWith('.')
}
