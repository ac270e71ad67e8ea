import { existsSync } from 'node:fs'
import { type FileHandle, mkdir, open, realpath, stat } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { BatchSummary } from '../../checkpoint/index.js'
import { messageOf, SinkError, TidegraphError, UnavailableError } from '../../core/errors.js'
import { badArgument, syncFolder } from '../../core/util/index.js'
import type { Erasure, Sink, SinkBatch, SinkContext, SinkHolder } from '../../streaming/index.js'
import { unlessNamed, withoutIds } from '../erasing.js'
import { isWorthKeeping, otherJob, reportEarlierRun, reportReturn, superseded } from '../ownership.js'
import { checkFormat, resetRecord, toJson } from '../records.js'
import type { CommitLog, Mark, OpenFile } from './commit-log.js'
import { GraphCommitLog } from './graph-commit-log.js'
import { HolderFile } from './holder-file.js'
import { RecordCommitLog } from './record-commit-log.js'
import { keptPathOf, keptPathsOf, moveFile, removeFile, rewriteFile, settleRewrite } from './sink-files.js'

const CHARACTERS_A_WRITE = 1 << 18

/** Appends a graph's changes, or a stream's records, to a JSON Lines file. Each batch is written once. */
export function fileSink(path: string): Sink<unknown> {
  if (typeof path !== 'string' || path === '') throw badArgument('fileSink needs a path')
  return new FileSink(resolve(path))
}

class AppendedFile implements OpenFile {
  readonly path: string
  readonly handle: FileHandle
  readonly #inode: number
  size: number

  static async open(path: string): Promise<AppendedFile> {
    // Checked first, because opening a pipe can wait for ever.
    const existing = await stat(path).catch(() => undefined)
    if (existing && !existing.isFile()) throw new SinkError('SINK_NOT_A_FILE', `${path} is not an ordinary file`)
    await mkdir(dirname(path), { recursive: true })
    const handle = await open(path, 'a+')
    // Or a power cut could lose the file's name, and with it batches that were committed.
    if (!existing) await syncFolder(dirname(path))
    return new AppendedFile(path, handle, await handle.stat())
  }

  constructor(path: string, handle: FileHandle, { ino, size }: { ino: number; size: number }) {
    this.path = path
    this.handle = handle
    this.#inode = ino
    this.size = size
  }

  async append(text: string): Promise<void> {
    const bytes = Buffer.from(text)
    await this.handle.appendFile(bytes)
    this.size += bytes.length
  }

  async cut(size: number): Promise<void> {
    await this.handle.truncate(size)
    this.size = size
  }

  async expectUntouched(): Promise<void> {
    const now = await stat(this.path).catch(() => undefined)
    if (now?.ino === this.#inode && now.size === this.size) return
    throw new UnavailableError('SINK_LOST', 'it was moved, emptied or changed')
  }
}

class FileSink implements Sink<unknown> {
  readonly name: string
  readonly uri: string
  readonly #holder: HolderFile
  #context!: SinkContext
  #file!: AppendedFile
  #commitLog!: CommitLog
  #whole = { batch: 0, bytes: 0 }

  constructor(path: string) {
    this.name = path
    this.uri = pathToFileURL(path).href
    this.#holder = new HolderFile(path)
  }

  holder(): Promise<SinkHolder | undefined> {
    return this.#holder.read()
  }

  open(context: SinkContext): Promise<number> {
    return this.#explained(async () => {
      let mark = await this.#openFile(context)
      if (mark?.run !== context.runId || mark.bytes === 0) mark = await this.#takeFromEarlierRun(mark, context)
      this.#context = context
      await this.#holder.hold(context)
      this.#whole = mark?.run === context.runId ? mark : { batch: 0, bytes: 0 }
      await this.#file.cut(this.#whole.bytes)
      return this.#whole.batch
    })
  }

  write({ number, rebuild, records, matches }: SinkBatch<unknown>): Promise<void> {
    return this.#appending(async () => {
      let text = rebuild ? await this.#startOver(number) : ''
      for await (const chunk of inTurn(records, matches)) {
        for (const record of chunk) {
          text += `${this.#commitLog.line(record, number)}\n`
          if (text.length < CHARACTERS_A_WRITE) continue
          await this.#append(text)
          text = ''
        }
      }
      if (text) await this.#append(text)
    })
  }

  commit(summary: BatchSummary): Promise<void> {
    return this.#appending(async () => {
      await this.#commitLog.commit(summary)
      this.#whole = { batch: summary.batch, bytes: this.#file.size }
    })
  }

  erase(erasure: Erasure): Promise<void> {
    const edit = (line: string) => (this.#context.content === 'graph' ? withoutIds : unlessNamed)(line, erasure)
    return this.#explained(async () => {
      await this.#file.expectUntouched()
      for (const path of [this.name, ...(await keptPathsOf(await realpath(this.name)))]) await rewriteFile(path, edit)
      await this.#openFile(this.#context)
      this.#whole = { batch: this.#whole.batch, bytes: this.#file.size }
    })
  }

  async close(): Promise<void> {
    await this.#file?.handle.close()
    await this.#holder.release()
  }

  async #openFile(context: SinkContext): Promise<Mark | undefined> {
    await this.#file?.handle.close()
    await settleRewrite(this.name)
    this.#file = await AppendedFile.open(this.name)
    this.#commitLog = new (context.content === 'graph' ? GraphCommitLog : RecordCommitLog)(this.#file, context)
    const mark = await this.#commitLog.read()
    if (mark) this.#checkOwner(mark, context)
    return mark
  }

  /** Keeps another run's output aside, and brings this run's back if it had been. Gives the mark of what is there then. */
  async #takeFromEarlierRun(mark: Mark | undefined, context: SinkContext): Promise<Mark | undefined> {
    const { name } = this
    const target = await realpath(name)
    if (mark && mark.bytes > 0) {
      const keptAs = isWorthKeeping(mark.run, context) ? keptPathOf(target, mark.run) : undefined
      await this.#file.cut(keptAs ? mark.bytes : 0)
      if (keptAs) await moveFile(name, keptAs)
      reportEarlierRun(name, mark.run, keptAs, context)
    }
    if (context.reset && !this.#context) for (const path of await keptPathsOf(target)) await removeFile(path)
    const own = keptPathOf(target, context.runId)
    if (existsSync(own)) {
      await settleRewrite(own)
      await this.#openFile(context)
      await this.#file.cut(0)
      await moveFile(own, name)
      reportReturn(name, context)
    }
    return this.#openFile(context)
  }

  #checkOwner({ version, job, run, epoch }: Mark, context: SinkContext): void {
    checkFormat(version, this.name)
    if (job !== context.job) throw otherJob(this.name, job, 'move it, or name another file')
    const claimedBefore = this.#context?.runId === context.runId
    if (run === context.runId ? epoch > context.epoch : claimedBefore) throw superseded(this.name)
  }

  /** Gives the first line of a rebuild. A file that is ahead is emptied, so that no batch is in it twice. */
  async #startOver(number: number): Promise<string> {
    if (this.#whole.batch >= number) {
      this.#whole = { batch: 0, bytes: 0 }
      await this.#file.cut(0)
    }
    return this.#file.size > 0 ? `${toJson(resetRecord(number, this.#context))}\n` : ''
  }

  async #append(text: string): Promise<void> {
    if (this.#file.size === this.#whole.bytes) await this.#commitLog.begin?.(this.#whole.batch)
    await this.#file.append(text)
  }

  #appending(work: () => Promise<void>): Promise<void> {
    return this.#explained(async () => {
      await this.#file.expectUntouched()
      try {
        await work()
      } catch (error) {
        // A full disk leaves half a line, which would trip readers until the job is started again.
        if (isSystemError(error)) await this.#file.cut(this.#whole.bytes).catch(() => {})
        throw error
      }
    })
  }

  async #explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (cause) {
      if (!isSystemError(cause)) throw cause
      throw new SinkError('UNWRITABLE_FILE', `Cannot write ${this.name}: ${messageOf(cause)}`, { cause })
    }
  }
}

async function* inTurn(
  records: AsyncIterable<unknown[]>,
  matches?: AsyncIterable<unknown[]>,
): AsyncIterable<unknown[]> {
  yield* records
  yield* matches ?? []
}

function isSystemError(error: unknown): boolean {
  return error instanceof Error && !(error instanceof TidegraphError) && 'syscall' in error
}
