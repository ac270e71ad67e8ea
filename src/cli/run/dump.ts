import { accessSync, constants, createWriteStream, existsSync, statSync } from 'node:fs'
import { realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import { messageOf, SinkError } from '../../core/errors.js'
import type { GraphView, LiveGraphOptions } from '../../index.js'
import { toJson } from '../../sinks/index.js'
import { gexfLines } from './gexf.js'

const CHUNK_LENGTH = 2 ** 16
const IN_PLACE_ONLY = ['EBUSY', 'EACCES', 'EPERM', 'EROFS', 'ENAMETOOLONG']

/**
 * Checks now that the file can be written, so that a long run is not wasted, and gives the function that writes it:
 * as CSV or GEXF if its name says so, else as JSON Lines.
 */
export function prepareDump(path: string, { undirected }: LiveGraphOptions = {}): (graph: GraphView) => Promise<void> {
  const failure = (cause: unknown) =>
    new SinkError('UNWRITABLE_FILE', `Cannot write the dump ${path}: ${messageOf(cause)}`, { cause })
  try {
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) throw new Error('it is a folder')
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK)
  } catch (error) {
    throw failure(error)
  }
  const [, format, gzip] = /(?:\.(csv|gexf))?(\.gz)?$/.exec(path.toLowerCase()) as string[]
  return async (graph) => {
    const write = (to: string) => {
      const lines =
        format === 'gexf' ? gexfLines(graph, undirected) : format === 'csv' ? csvLines(graph) : jsonLines(graph)
      const file = createWriteStream(to)
      return gzip ? pipeline(chunksOf(lines), createGzip(), file) : pipeline(chunksOf(lines), file)
    }
    await replaceWhole(path, write).catch((error) => Promise.reject('syscall' in error ? failure(error) : error))
  }
}

/** Writes aside and renames, so that a failure leaves the old file. What cannot be replaced, as a pipe, is written to. */
async function replaceWhole(path: string, write: (to: string) => Promise<void>): Promise<void> {
  const old = await stat(path).catch(() => undefined)
  if (path.startsWith('/dev/') || (old && !old.isFile())) return write(path)
  const target = old ? await realpath(path) : path
  const aside = join(dirname(target), `.${basename(target)}.${process.pid}.partial`)
  try {
    await writeFile(aside, '', { mode: old?.mode })
    await write(aside)
    await rename(aside, target)
  } catch (error) {
    // The file is mounted by itself, as in a container, or the folder is not ours, or it takes no name that long.
    if (!IN_PLACE_ONLY.includes((error as NodeJS.ErrnoException).code as string)) throw error
    await write(target)
  } finally {
    await rm(aside, { force: true }).catch(() => {})
  }
}

async function* chunksOf(lines: AsyncIterable<string>): AsyncIterable<string> {
  let chunk = ''
  for await (const line of lines) {
    chunk += `${line}\n`
    if (chunk.length < CHUNK_LENGTH) continue
    yield chunk
    chunk = ''
  }
  yield chunk
}

async function* jsonLines(graph: GraphView): AsyncIterable<string> {
  for await (const { id, kinds, component, label, rank, values } of graph.vertices()) {
    yield toJson({
      id,
      kinds,
      component: component || undefined,
      label: label || undefined,
      rank: rank || undefined,
      values,
    })
  }
}

async function* csvLines(graph: GraphView): AsyncIterable<string> {
  const { components, ranks, values: names } = graph.keeps
  const hasKinds = graph.kinds.vertices.length > 0
  yield [
    'id',
    ...(hasKinds ? ['kinds'] : []),
    ...(components ? ['component', 'label'] : []),
    ...(ranks ? ['rank'] : []),
    ...names,
  ].join(',')
  for await (const { id, kinds = [], component, label, rank, values } of graph.vertices()) {
    let line = csvCell(id)
    if (hasKinds) line += `,${csvCell(kinds.join(';'))}`
    if (components) line += `,${component},${csvCell(label)}`
    if (ranks) line += `,${rank}`
    for (const name of names) line += `,${values && Object.hasOwn(values, name) ? valueCell(values[name]) : ''}`
    yield line
  }
}

function valueCell(value: unknown): string {
  if (typeof value === 'number') return String(value)
  return csvCell(typeof value === 'object' ? toJson(value) : String(value))
}

/** A spreadsheet runs a cell that starts like a formula, quoted or not, unless an apostrophe comes first. */
export function csvCell(text: string): string {
  const isFormula = /^(\s*[-=+@＝＋－＠]|[\t\r\n])/.test(text) && !/^-\d+$/.test(text)
  const safe = isFormula ? `'${text}` : text
  // Semicolons and tabs are quoted too, since some spreadsheets split at them.
  return /[",;\t\r\n]|^\s|\s$/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe
}
