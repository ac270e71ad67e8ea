import { constants } from 'node:buffer'
import { detached } from '../data/key-map.js'
import { LimitError, messageOf, SourceError } from '../errors.js'
import { type Chunks, type Input, operation } from '../plan/kernel.js'
import { PlanNode } from '../plan/node.js'
import type { Task } from '../run/task.js'
import type { OpenFile } from '../storage/open-file.js'
import { compressionOf, hasPackedEnding } from '../util/compression/unpack.js'
import { isZip } from '../util/compression/zip.js'
import { decodeText, decodeWhole, isUtf8Name, markedEncoding, Transcoder } from '../util/encoding.js'
import { contentPieces, headOf, readPieces } from './bytes.js'
import { hostsOf, type InputFile } from './listing.js'

/** Hadoop's block size for local files, and how much longer than the others a file's last split may be. */
const BLOCK_BYTES = 32 * 1024 * 1024
const SLOP = 1.1
const CHUNK_BYTES = 8 * 1024
const MOST_LINE_BYTES = 256 * 1024 * 1024
/** Lines shorter than this on average are decoded together. */
const SHORT_LINE = 32
const [LF, CR] = [10, 13]

/** It holds the lines that start after `start` and no later than `end`; the first of a file also holds its first line. */
interface TextSplit extends InputFile {
  start: number
  end: number
  hosts: string[]
}

/** An RDD whose partitions are worked out from a list of files, when they are first needed. */
export function fileNode<T, Split>(
  name: string,
  plan: () => Split[],
  read: (input: Input<never, Split>) => Chunks<T>,
  hosts: (split: Split) => string[],
) {
  let splits: Split[] | undefined
  const planned = () => {
    splits ??= plan()
    return splits
  }
  return new PlanNode<T>({
    name,
    numPartitions: () => planned().length,
    split: (partition) => planned()[partition],
    locations: (partition) => hosts(planned()[partition]),
    compute: operation(read, undefined),
  })
}

export function textFile(list: () => InputFile[], minPartitions: number): PlanNode<string> {
  return fileNode(
    'textFile',
    () => splitsOf(list(), minPartitions),
    readLines,
    ({ hosts }) => hosts,
  )
}

function splitsOf(files: InputFile[], minPartitions: number): TextSplit[] {
  const size = Math.max(1, Math.min(Math.floor(totalSize(files) / minPartitions), BLOCK_BYTES))
  return files.flatMap((file) => {
    const splits: TextSplit[] = []
    const split = (start: number, end: number) => ({
      path: file.path,
      size: file.size,
      start,
      end,
      hosts: hostsOf(file, start),
    })
    let start = 0
    for (; !hasPackedEnding(file.path) && (file.size - start) / size > SLOP; start += size) {
      splits.push(split(start, start + size))
    }
    return [...splits, split(start, file.size)]
  })
}

export function readLines({ split, task }: Input<never, TextSplit>): Chunks<string> {
  const { path, size, start, end } = split
  return task.reading(path, (descriptor) => {
    const head = headOf(descriptor)
    // Packed bytes cannot be split, and in UTF-16 a byte that looks like a line end may be half a character. The first
    // split then takes the whole file.
    if (compressionOf(head, path) || isZip(head) || !isUtf8Name(markedEncoding(head))) {
      return start === 0 ? linesOf(transcoded(contentPieces(descriptor, path)), path) : []
    }
    const from = start === 0 ? 0 : nextLineStart(descriptor, start, size)
    const pieces = readPieces(descriptor, from, nextLineStart(descriptor, end, size))
    return linesOf(start === 0 ? transcoded(pieces) : pieces, path)
  })
}

function* transcoded(pieces: Iterable<Buffer>): Generator<Buffer> {
  const transcoder = new Transcoder()
  for (const piece of pieces) yield transcoder.write(piece)
  yield transcoder.end()
}

/** Where the first line that starts after `position` starts. A line ends with LF, CR LF or CR. */
function nextLineStart(descriptor: OpenFile, position: number, size: number): number {
  let at = position
  let afterCr = false
  for (const piece of readPieces(descriptor, position, size, CHUNK_BYTES)) {
    for (let i = 0; i < piece.length; i++, at++) {
      if (piece[i] === LF) return at + 1
      if (afterCr) return at
      afterCr = piece[i] === CR
    }
  }
  return size
}

function* linesOf(pieces: Iterable<Buffer>, path: string): Chunks<string> {
  for (const bytes of wholeLines(pieces, path)) yield decodeLines(bytes)
}

/** Cuts bytes anew, into runs of whole lines. */
function* wholeLines(pieces: Iterable<Buffer>, path: string): Generator<Buffer> {
  let unfinished: Buffer[] = []
  let unfinishedBytes = 0
  for (const piece of pieces) {
    for (let from = 0; from < piece.length; ) {
      const window = piece.subarray(from, from + CHUNK_BYTES)
      // A CR at the very end may be half of a CR LF.
      const length = 1 + (window.includes(LF) ? window.lastIndexOf(LF) : window.subarray(0, -1).lastIndexOf(CR))
      if (length === 0) {
        unfinished.push(window)
        unfinishedBytes += window.length
        if (unfinishedBytes > MOST_LINE_BYTES)
          throw new LimitError('RECORD_TOO_LONG', `${path} has a line of over 256 MB`)
      } else {
        const lines = window.subarray(0, length)
        yield unfinished.length === 0 ? lines : Buffer.concat([...unfinished, lines])
        unfinished = []
        unfinishedBytes = 0
      }
      from += length || window.length
    }
  }
  if (unfinished.length > 0) yield Buffer.concat(unfinished)
}

function decodeLines(bytes: Buffer): string[] {
  const text = decodeText(bytes, 0, bytes.length)
  const lines = text.split(bytes.includes(CR) ? /\r\n?|\n/ : '\n')
  if (lines[lines.length - 1] === '') lines.pop()
  // A line is a view of the text, so the one line that a filter keeps would keep its hundred neighbours too.
  return text.length < SHORT_LINE * lines.length ? lines : lines.map(detached)
}

/** Files in order, gathered into about `minPartitions` groups of equal size. */
export function wholeTextFiles(list: () => InputFile[], minPartitions: number): PlanNode<[string, string]> {
  const plan = () => {
    const files = list()
    const size = Math.min(totalSize(files) / minPartitions, BLOCK_BYTES)
    const groups: InputFile[][] = []
    let filled = Infinity
    for (const file of files) {
      if (filled >= Math.max(size, 1)) {
        groups.push([])
        filled = 0
      }
      groups[groups.length - 1].push(file)
      filled += file.size
    }
    return groups
  }
  return fileNode('wholeTextFiles', plan, readWholeFiles, ([file]) => hostsOf(file, 0))
}

export function* readWholeFiles({ split, task }: Input<never, InputFile[]>): Chunks<[string, string]> {
  for (const { path } of split) yield [[path, readWhole(path, task)]]
}

function readWhole(path: string, task: Task): string {
  try {
    const pieces: Buffer[] = []
    let size = 0
    for (const [piece] of task.reading(path, (file) => singly(contentPieces(file, path)))) {
      size += piece.length
      if (size > 3 * constants.MAX_STRING_LENGTH) throw new Error('its text is longer than a string can be')
      pieces.push(piece)
    }
    return decodeWhole(Buffer.concat(pieces))
  } catch (cause) {
    throw new SourceError('UNREADABLE_FILE', `${path} cannot be read: ${messageOf(cause)}`, { cause })
  }
}

function* singly<T>(items: Iterable<T>): Chunks<T> {
  for (const item of items) yield [item]
}

function totalSize(files: InputFile[]): number {
  return files.reduce((total, file) => total + file.size, 0)
}
