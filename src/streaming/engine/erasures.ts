import { randomUUID } from 'node:crypto'
import type { Journal, Notes } from '../../checkpoint/index.js'
import { UsageError } from '../../core/errors.js'
import { kindOf } from '../../core/text.js'
import { demand, type Logger } from '../../core/util/index.js'
import type { Erasure, ErasureReport } from '../erasure.js'

const POLL_MS = 1000
const REQUEST = 'erase-'

/** A note that stays in the checkpoint until its ids have gone from everywhere, so that a crash only delays that. */
interface StoredRequest {
  ids: string[]
  /** The name of the note in which the asker waits for the report. */
  answerTo?: string
}

interface Request extends StoredRequest {
  note: string
  /** Whether batches have taken all that had been written ahead when it came. */
  isReady?: () => boolean
  resolve?(report: ErasureReport): void
  reject?(error: unknown): void
}

export interface ErasureSteps {
  erasureOf(ids: string[]): Erasure
  /** Commits a batch without records. */
  runBatch(options: { erasing: string[] } | { erased: number }): Promise<void>
  eraseFromSinks(erasure: Erasure): Promise<void>
  purgeCheckpoint(): Promise<void>
  report: ErasureReport
}

/** Asks a job to erase ids, now or at its next start. Gives a call that fetches the report, once there is one. */
export async function requestErasure(notes: Notes, ids: string[]): Promise<() => Promise<ErasureReport | undefined>> {
  const [note, answerTo] = [REQUEST + randomUUID(), `erased-${randomUUID()}`]
  const ask = () => notes.write(note, { ids, answerTo } satisfies StoredRequest)
  await ask()
  return async () => {
    if (await notes.read(note)) return undefined
    const report = await notes.read<ErasureReport>(answerTo)
    // Without either note, the store has lost the request.
    await (report ? notes.write(answerTo) : ask())
    return report
  }
}

/** The requests to erase ids that a job has yet to carry out, from its program and from its checkpoint. */
export class Erasures {
  readonly #requests = new Map<string, Request>()
  #finished = 0
  #job: { journal: Journal; logger: Logger; wake(): void } | undefined
  #poll: NodeJS.Timeout | undefined
  #isOver = false

  /** Resolves once the id has gone from all that the job owns. */
  async request(id: unknown, isInsideBatch: boolean): Promise<ErasureReport> {
    const isId = (typeof id === 'string' && id !== '') || typeof id === 'bigint' || Number.isSafeInteger(id)
    demand(isId, `erase needs a vertex id, not ${id === '' ? 'empty text' : kindOf(id)}`)
    if (this.#isOver) throw notRunning()
    if (isInsideBatch) {
      throw new UsageError('INSIDE_BATCH', "erase: it needs a batch, so an output's callback or a read cannot call it")
    }
    return new Promise((resolve, reject) =>
      this.#add({ note: REQUEST + randomUUID(), ids: [String(id)], resolve, reject }),
    )
  }

  /** Takes the requests that the checkpoint holds, and from now on looks for more. */
  async open(journal: Journal, logger: Logger, wake: () => void): Promise<void> {
    this.#job = { journal, logger, wake }
    if (this.#requests.size > 0) wake()
    const { notes } = journal
    if (!notes) return
    // The job's own writes report a store that fails.
    await this.#look(notes).catch(() => {})
    const poll = () =>
      this.#look(notes)
        .catch(() => {})
        .then(() => this.#poll?.refresh())
    if (!this.#isOver) this.#poll = setTimeout(poll, POLL_MS).unref()
  }

  /** Called before the sources are read, so that no record which came before a request is applied after it. */
  admit(): void {
    for (const request of this.#requests.values()) request.isReady ??= this.#job?.journal.markReceived()
  }

  /** Between batches. Each step can be repeated, which a start after a crash does. */
  async carryOut(stepsOf: () => ErasureSteps): Promise<void> {
    const ready = [...this.#requests.values()].filter(({ isReady }) => isReady?.())
    if (ready.length === 0 || !this.#job) return
    const { journal, logger } = this.#job
    const { notes } = journal
    const steps = stepsOf()
    const ids = [...new Set(ready.flatMap(({ ids }) => ids))]
    for (const { note, ids, resolve } of ready) if (resolve) await notes?.write(note, { ids })
    await steps.runBatch({ erasing: ids })
    await steps.eraseFromSinks(steps.erasureOf(ids))
    // Its count tells readers of the sinks to forget what they have read. It also leaves no last batch with the ids.
    await steps.runBatch({ erased: ids.length })
    await steps.purgeCheckpoint()
    logger.info(`Erased ${ids.length === 1 ? 'an id' : `${ids.length} ids`} from ${steps.report.erasedFrom.join(', ')}`)
    for (const { note, answerTo, resolve } of ready) {
      if (answerTo) await notes?.write(answerTo, steps.report)
      await notes?.write(note)
      this.#finished++
      this.#requests.delete(note)
      resolve?.(structuredClone(steps.report))
    }
  }

  close(failure: unknown = notRunning()): void {
    this.#isOver = true
    clearTimeout(this.#poll)
    this.#poll = undefined
    for (const { reject } of this.#requests.values()) reject?.(failure)
    this.#requests.clear()
  }

  async #look(notes: Notes): Promise<void> {
    const isNew = (note: string) => note.startsWith(REQUEST) && !this.#requests.has(note)
    const finished = this.#finished
    for (const note of (await notes.names()).filter(isNew)) {
      const stored = await notes.read<StoredRequest>(note)
      // What was read before a request was finished may be that very request.
      if (stored && isNew(note) && finished === this.#finished) this.#add({ ...stored, note })
    }
  }

  #add(request: Request): void {
    this.#requests.set(request.note, request)
    this.#job?.wake()
  }
}

function notRunning(): UsageError {
  return new UsageError(
    'NOT_RUNNING',
    'erase: the job has stopped. Call it before the next start, or run tidegraph erase',
  )
}
