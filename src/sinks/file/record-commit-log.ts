import { createHash } from 'node:crypto'
import { readFile, rename, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import type { BatchSummary } from '../../checkpoint/index.js'
import { syncFolder } from '../../core/util/index.js'
import type { SinkContext } from '../../streaming/index.js'
import { checkFormat, stampOf, toJson } from '../records.js'
import { type CommitLog, hiddenBeside, type Mark, notOurs, type OpenFile, readRange } from './commit-log.js'

interface CommitMetadata extends Mark {
  /** A digest of the first whole bytes, which shows when the file has been replaced. */
  head: string
  /** Whether lines may have been appended since. */
  writing: boolean
}

/** A stream's file holds the user's values and nothing else, so its mark is kept in a hidden file beside it. */
export class RecordCommitLog implements CommitLog {
  readonly #file: OpenFile
  readonly #context: SinkContext
  readonly #metadataPath: string
  #writing = false

  constructor(file: OpenFile, context: SinkContext) {
    this.#file = file
    this.#context = context
    this.#metadataPath = metadataPathOf(file.path)
  }

  async read(): Promise<Mark | undefined> {
    const { path, size } = this.#file
    const metadata = await this.#readMetadata()
    if (metadata) checkFormat(metadata.version, path)
    // An empty file has been rotated or deleted, and the job that wrote it goes on in the new one.
    if (size === 0) return metadata?.job === this.#context.job ? { ...metadata, bytes: 0 } : undefined
    const fits = metadata && (metadata.writing ? size >= metadata.bytes : size === metadata.bytes)
    if (!fits || metadata.head !== (await headOf(this.#file, metadata.bytes))) throw notOurs(path)
    return metadata
  }

  line(value: unknown): string {
    return toJson(value)
  }

  async begin(held: number): Promise<void> {
    this.#writing = true
    await this.#writeMetadata(held, true)
  }

  async commit({ batch }: BatchSummary): Promise<void> {
    if (this.#writing) await this.#file.handle.datasync()
    this.#writing = false
    await this.#writeMetadata(batch, false)
  }

  async #readMetadata(): Promise<CommitMetadata | undefined> {
    try {
      return JSON.parse(await readFile(this.#metadataPath, 'utf8'))
    } catch (error) {
      if (error instanceof SyntaxError || (error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
      throw error
    }
  }

  async #writeMetadata(batch: number, writing: boolean): Promise<void> {
    const bytes = this.#file.size
    const metadata: CommitMetadata = {
      ...stampOf(this.#context),
      batch,
      bytes,
      head: await headOf(this.#file, bytes),
      writing,
    }
    await writeFile(`${this.#metadataPath}.new`, `${JSON.stringify(metadata)}\n`, { flush: true })
    await rename(`${this.#metadataPath}.new`, this.#metadataPath)
    await syncFolder(dirname(this.#metadataPath))
  }
}

export const metadataPathOf = (path: string) => hiddenBeside(path)

export async function headOf(file: Pick<OpenFile, 'handle'>, bytes: number): Promise<string> {
  const head = await readRange(file, 0, Math.min(bytes, 4096))
  return createHash('sha256').update(head).digest('base64url')
}
