import { createHash } from 'node:crypto'
import { DamageError } from './errors.js'
import type { FencedWriter } from './fenced-writer.js'
import type { WriteAheadLog } from './journal.js'
import { type Extent, encodeRecord, readRecords } from './records.js'

const SEGMENT_BYTES = 4 * 2 ** 20

interface Segment extends Extent {
  /** The number of its first entry. */
  first: number
}

/** What the files of a run's write-ahead logs start with. They are found by name, and are not in the manifest. */
export function writeAheadPrefix(runId: string): string {
  return `inbox-${runId.slice(0, 8)}-`
}

/** A source's log, in files named `inbox-RUN-SOURCE-FIRST-EPOCH-N`. */
export class SegmentedLog implements WriteAheadLog {
  readonly #files: FencedWriter
  readonly #source: string
  readonly #prefix: string
  #listing: Promise<Segment[]> | undefined
  #current: Segment | undefined
  /** The segments from before the store's last loss, or a purge. All that is needed of them has been written again. */
  #superseded = new WeakSet<Segment>()
  #listed: Segment[] = []
  /** After a read that did not end. Writing again only what it gave would hide the loss of the rest. */
  #isPartlyRead = false
  /** The entries that have not been trimmed, oldest first. */
  readonly #needed = new Map<number, Uint8Array>()
  /** The count of the store's losses that have been made good. */
  #losses = 0
  #writing: Promise<void> = Promise.resolve()

  constructor(files: FencedWriter, runId: string, source: string) {
    this.#files = files
    this.#source = source
    this.#prefix = `${writeAheadPrefix(runId)}${createHash('sha256').update(source).digest('hex').slice(0, 12)}-`
  }

  append(sequence: number, entry: Uint8Array): Promise<void> {
    return this.#inTurn(async () => {
      this.#needed.set(sequence, entry)
      if (this.#isWhole) await this.#write([[sequence, entry]])
      await this.#rewrite()
    })
  }

  /** If the store has lost writes, writes again all that no committed batch holds. */
  async repair(): Promise<void> {
    if (!this.#isWhole && !this.#isPartlyRead) await this.#inTurn(() => this.#rewrite())
  }

  /** The files that hold entries which are still needed. */
  get extents(): Extent[] {
    const canRepair = this.#needed.size > 0 && this.#isWhole && !this.#isPartlyRead
    return canRepair ? this.#listed.filter((it) => !this.#superseded.has(it)) : []
  }

  /** Gives a call that tells whether all the entries that it has now have been trimmed. */
  mark(): () => boolean {
    const last = [...this.#needed.keys()].at(-1)
    return () => last === undefined || !this.#needed.has(last)
  }

  /** Leaves the store with no entry that has been trimmed. */
  purge(): Promise<void> {
    return this.#inTurn(async () => {
      await this.#writeNeededAgain()
      await this.#rewrite()
      const spent = this.#listed.filter((segment) => this.#superseded.has(segment))
      this.#listed.splice(0, spent.length)
      await this.#files.remove(spent.map(({ file }) => file))
    })
  }

  owns(file: string): boolean {
    return this.#listed.some((segment) => segment.file === file)
  }

  async *read(sequence: number): AsyncIterable<Uint8Array> {
    const segments = [...(await this.#segments())]
    let next = sequence
    this.#isPartlyRead = true
    for (const [index, segment] of segments.entries()) {
      // What was written from a later segment's first entry on was never acknowledged, or has been written again.
      const end = Math.min(...segments.slice(index + 1).map(({ first }) => first))
      if (end <= next) continue
      for (const [number, entry] of await this.#files.withRetries(() => this.#readSegment(segment))) {
        if (number < next || number >= end) continue
        if (number > next) throw this.#missing(next)
        this.#needed.set(next++, entry)
        yield entry
      }
    }
    this.#isPartlyRead = false
  }

  async trim(sequence: number): Promise<void> {
    for (const number of this.#needed.keys()) if (number < sequence) this.#needed.delete(number)
    const segments = await this.#segments()
    let spent = 0
    while (spent + 1 < segments.length && segments[spent + 1].first <= sequence) spent++
    await this.#files.remove(segments.splice(0, spent).map(({ file }) => file))
  }

  get #isWhole(): boolean {
    return this.#losses === this.#files.losses
  }

  #inTurn(write: () => Promise<void>): Promise<void> {
    this.#writing = this.#writing.then(write)
    return this.#writing
  }

  async #rewrite(): Promise<void> {
    while (!this.#isWhole) {
      this.#losses = this.#files.losses
      await this.#writeNeededAgain()
    }
  }

  async #writeNeededAgain(): Promise<void> {
    this.#superseded = new WeakSet(await this.#segments())
    this.#current = undefined
    if (this.#needed.size > 0) await this.#write([...this.#needed])
  }

  async #write(entries: [sequence: number, entry: Uint8Array][]): Promise<void> {
    const segments = await this.#segments()
    if (!this.#current || this.#current.size >= SEGMENT_BYTES) {
      const [[first]] = entries
      this.#current = { ...this.#files.create(`${this.#prefix}${first}`), first }
      segments.push(this.#current)
    }
    const records = entries.flatMap(([sequence, entry]) => encodeRecord(sequence, [entry]))
    await this.#files.append(this.#current, records, { flush: true })
  }

  async #readSegment(segment: Segment): Promise<[number, Uint8Array][]> {
    const { file, size } = segment
    const entries: [number, Uint8Array][] = []
    for await (const { entry, parts } of readRecords<number>(this.#files.store, { file, size: 0, open: true })) {
      entries.push([entry, parts[0]])
    }
    // A file that is listed with a size and has no bytes has been evicted.
    if (entries.length === 0 && size > 0 && (await isEmpty(this.#files.store.read(file)))) {
      throw this.#missing(segment.first)
    }
    // Its writer may have died before flushing, and batches are about to rest on it.
    if (entries.length > 0) await this.#files.flush(segment)
    return entries
  }

  /** In the order in which they were written. */
  #segments(): Promise<Segment[]> {
    this.#listing ??= this.#files
      .withRetries(() => this.#files.store.list())
      .then((sizes) => {
        this.#listed = [...sizes]
          .filter(([file]) => file.startsWith(this.#prefix))
          .map(([file, size]) => {
            const [first, epoch, count] = file.slice(this.#prefix.length).split('-').map(Number)
            return { file, size, first, epoch, count }
          })
          .sort((a, b) => a.epoch - b.epoch || a.count - b.count)
        return this.#listed
      })
    return this.#listing
  }

  #missing(sequence: number): DamageError {
    const part = `entry ${sequence} of what was received from ${this.#source}`
    return new DamageError('CHECKPOINT_INCOMPLETE', this.#files.store.name, part)
  }
}

async function isEmpty(buffers: AsyncIterable<Uint8Array>): Promise<boolean> {
  for await (const buffer of buffers) if (buffer.length > 0) return false
  return true
}
