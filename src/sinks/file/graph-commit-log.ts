import type { BatchSummary } from '../../checkpoint/index.js'
import type { GraphChange } from '../../graph/live/index.js'
import type { Match, SinkContext } from '../../streaming/index.js'
import { batchRecord, changeRecord, matchRecord, toJson } from '../records.js'
import { type CommitLog, type Mark, notOurs, type OpenFile, readRange } from './commit-log.js'

const OPENINGS = ['vertex', 'component', 'merge', 'split', 'match', 'reset', 'batch'].map(
  (type) => `{"type":"${type}","batch":`,
)
const BATCH_OPENING = '{"type":"batch","batch":'
const BLOCK = 1 << 16

/** A graph's file describes itself: a batch is whole once its `batch` line has ended. */
export class GraphCommitLog implements CommitLog {
  readonly #file: OpenFile
  readonly #context: SinkContext

  constructor(file: OpenFile, context: SinkContext) {
    this.#file = file
    this.#context = context
  }

  async read(): Promise<Mark | undefined> {
    await this.#expectRecordAt(0)
    for await (const start of this.#batchLinesFromEnd()) {
      const line = await this.#lineAt(start)
      if (!line) continue
      const mark = { ...this.#parse(line), bytes: start + line.length }
      await this.#expectRecordAt(mark.bytes)
      return mark
    }
  }

  line(change: unknown, batch: number): string {
    const given = change as GraphChange | Match
    return toJson(given.type === 'match' ? matchRecord(given, batch) : changeRecord(given, batch))
  }

  async commit(summary: BatchSummary): Promise<void> {
    await this.#file.append(`${toJson(batchRecord(summary, this.#context))}\n`)
    await this.#file.handle.datasync()
  }

  /** A record may be cut short, and after a power cut the end of a file may read as zeros. */
  async #expectRecordAt(start: number): Promise<void> {
    const found = (await readRange(this.#file, start, 32)).toString('latin1')
    const text = start > 0 ? found.split('\0')[0] : found
    if (!OPENINGS.some((opening) => text.startsWith(opening) || opening.startsWith(text))) {
      throw notOurs(this.#file.path)
    }
  }

  /** JSON escapes line breaks, so an opening after one is never part of a user's text. */
  async *#batchLinesFromEnd(): AsyncIterable<number> {
    const needle = `\n${BATCH_OPENING}`
    for (let end = this.#file.size; end > 0; end -= BLOCK) {
      const start = Math.max(0, end - BLOCK)
      const text = (await readRange(this.#file, start, end - start + needle.length - 1)).toString('latin1')
      for (let at = text.lastIndexOf(needle); at >= 0; at = at > 0 ? text.lastIndexOf(needle, at - 1) : -1) {
        yield start + at + 1
      }
      if (start === 0 && text.startsWith(BATCH_OPENING)) yield 0
    }
  }

  /** With its line break, or nothing if it has none. */
  async #lineAt(start: number): Promise<Buffer | undefined> {
    for (let length = BLOCK; ; length *= 2) {
      const bytes = await readRange(this.#file, start, length)
      if (bytes.includes('\n')) return bytes.subarray(0, bytes.indexOf('\n') + 1)
      if (bytes.length < length) return undefined
    }
  }

  #parse(line: Buffer): Omit<Mark, 'bytes'> {
    try {
      const { version, job, run, epoch, batch } = JSON.parse(String(line))
      if (typeof version === 'number') return { version, job, run, epoch, batch }
    } catch {}
    throw notOurs(this.#file.path)
  }
}
