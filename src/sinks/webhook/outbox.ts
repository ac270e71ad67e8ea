import type { SinkContext } from '../../streaming/index.js'
import { superseded } from '../ownership.js'
import { checkFormat, type Stamp, stampOf } from '../records.js'

type Notes = NonNullable<SinkContext['notes']>

/** A request's body that waits in the note `PREFIX.NUMBER.RECORDS`. */
export interface Entry {
  number: number
  records: number
}

/** Entries below `next` are committed. It lies in two notes by turns, since a crash can tear the one being written. */
interface Head extends Stamp {
  turn: number
  batch: number
  next: number
}

/** The requests that a webhook has yet to accept, kept beside the checkpoint. They are committed a batch at a time. */
export class Outbox {
  /** Committed, and oldest first. */
  readonly waiting: Entry[] = []
  /** Whether the receiver may hold records from before. */
  hasHistory = false
  readonly #sink: string
  readonly #prefix: string
  readonly #context: SinkContext
  readonly #notes: Notes
  #head!: Head
  #drafts: Entry[] = []

  /** `sink` is for messages. */
  constructor(sink: string, key: string, context: SinkContext) {
    this.#sink = sink
    this.#prefix = `webhook-${key}.`
    this.#context = context
    this.#notes = context.notes ?? notesInMemory()
  }

  /** The last batch committed. */
  get batch(): number {
    return this.#head.batch
  }

  get records(): number {
    return this.waiting.reduce((sum, { records }) => sum + records, 0)
  }

  async open(): Promise<void> {
    const stored = await this.#readHead()
    const own = stored?.run === this.#context.runId ? stored : undefined
    const entries = (await this.#notes.names()).flatMap((name) => {
      const found = name.startsWith(this.#prefix) && /^(\d+)\.(\d+)$/.exec(name.slice(this.#prefix.length))
      return found ? { number: Number(found[1]), records: Number(found[2]) } : []
    })
    for (const entry of entries.sort((a, b) => a.number - b.number)) {
      if (own && entry.number < own.next) this.waiting.push(entry)
      else await this.#notes.write(this.#noteOf(entry))
    }
    this.#head = { turn: 0, next: 0, ...stored, batch: own?.batch ?? 0, ...stampOf(this.#context) }
    this.hasHistory = this.#head.next > 0
    await this.#writeHead(this.#head)
  }

  async add(body: string, records: number): Promise<void> {
    const entry = { number: this.#head.next + this.#drafts.length, records }
    this.#drafts.push(entry)
    await this.#notes.write(this.#noteOf(entry), body)
  }

  /** Takes back what has been added since the last commit. */
  async rollBack(): Promise<void> {
    for (const entry of this.#drafts.splice(0)) await this.#notes.write(this.#noteOf(entry))
  }

  async commit(batch: number): Promise<void> {
    await this.#readHead()
    await this.#writeHead({ ...this.#head, batch, next: this.#head.next + this.#drafts.length })
    this.hasHistory = this.#head.next > 0
    for (const entry of this.#drafts.splice(0)) this.waiting.push(entry)
  }

  /** Nothing, if another owner has delivered it. */
  bodyOf(entry: Entry): Promise<string | undefined> {
    return this.#notes.read<string>(this.#noteOf(entry))
  }

  /** The oldest entry has been accepted. */
  async shift(): Promise<void> {
    await this.#notes.write(this.#noteOf(this.waiting[0]))
    this.waiting.shift()
  }

  #noteOf({ number, records }: Entry): string {
    return `${this.#prefix}${number}.${records}`
  }

  /** Throws if this owner has been replaced. */
  async #readHead(): Promise<Head | undefined> {
    const heads = await Promise.all([0, 1].map((slot) => this.#notes.read<Head>(`${this.#prefix}head-${slot}`)))
    const [head] = heads.flatMap((head) => head ?? []).sort((a, b) => b.turn - a.turn)
    if (!head) return undefined
    checkFormat(head.version, this.#sink)
    if (head.run === this.#context.runId && head.epoch > this.#context.epoch) throw superseded(this.#sink)
    return head
  }

  async #writeHead(head: Head): Promise<void> {
    const next = { ...head, turn: head.turn + 1 }
    await this.#notes.write(`${this.#prefix}head-${next.turn % 2}`, next)
    this.#head = next
  }
}

function notesInMemory(): Notes {
  const notes = new Map<string, unknown>()
  return {
    names: async () => [...notes.keys()],
    read: async <T>(name: string) => notes.get(name) as T | undefined,
    write: async (name, value) => void (value === undefined ? notes.delete(name) : notes.set(name, value)),
  }
}
