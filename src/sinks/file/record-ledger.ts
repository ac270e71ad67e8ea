import { createHash } from 'node:crypto'
import { readFile, rename, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import type { BatchSummary } from '../../checkpoint/index.js'
import type { SinkContext } from '../../streaming/index.js'
import { checkFormat, stampOf, toJson } from '../records.js'
import { type Ledger, type Mark, notOurs, type OpenFile, readRange } from './ledger.js'

interface Note extends Mark {
  /** A digest of the first whole bytes, which shows when the file has been replaced. */
  head: string
  /** Whether lines may have been appended since. */
  writing: boolean
}

/** A stream's file holds the user's values and nothing else, so its mark is kept in a hidden file beside it. */
export class RecordLedger implements Ledger {
  readonly #file: OpenFile
  readonly #context: SinkContext
  readonly #notePath: string
  #writing = false

  constructor(file: OpenFile, context: SinkContext) {
    this.#file = file
    this.#context = context
    this.#notePath = join(dirname(file.path), `.${basename(file.path)}.tidegraph`)
  }

  async read(): Promise<Mark | undefined> {
    const { path, size } = this.#file
    const note = await this.#readNote()
    if (note) checkFormat(note.version, path)
    // An empty file has been rotated or deleted, and the job that wrote it goes on in the new one.
    if (size === 0) return note?.job === this.#context.job ? { ...note, bytes: 0 } : undefined
    const fits = note && (note.writing ? size >= note.bytes : size === note.bytes)
    if (!fits || note.head !== (await this.#head(note.bytes))) throw notOurs(path)
    return note
  }

  line(value: unknown): string {
    return toJson(value)
  }

  async begin(held: number): Promise<void> {
    this.#writing = true
    await this.#writeNote(held, true)
  }

  async commit({ batch }: BatchSummary): Promise<void> {
    if (this.#writing) await this.#file.handle.datasync()
    this.#writing = false
    await this.#writeNote(batch, false)
  }

  async #readNote(): Promise<Note | undefined> {
    try {
      return JSON.parse(await readFile(this.#notePath, 'utf8'))
    } catch (error) {
      if (error instanceof SyntaxError || (error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
      throw error
    }
  }

  async #writeNote(batch: number, writing: boolean): Promise<void> {
    const bytes = this.#file.size
    const note: Note = { ...stampOf(this.#context), batch, bytes, head: await this.#head(bytes), writing }
    await writeFile(`${this.#notePath}.new`, `${JSON.stringify(note)}\n`, { flush: true })
    await rename(`${this.#notePath}.new`, this.#notePath)
  }

  async #head(bytes: number): Promise<string> {
    const head = await readRange(this.#file, 0, Math.min(bytes, 4096))
    return createHash('sha256').update(head).digest('base64url')
  }
}
