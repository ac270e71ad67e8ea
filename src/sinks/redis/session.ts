import { randomUUID } from 'node:crypto'
import type { RedisConnection } from '../../clients/redis/index.js'
import { messageOf, SinkError, UnavailableError, UsageError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import type { SinkContext, SinkHolder } from '../../streaming/index.js'
import { otherJob, superseded } from '../ownership.js'
import { checkFormat, SINK_FORMAT } from '../records.js'
import { Commands } from './commands.js'
import { rowsKey, TABLE_KEYS } from './keys.js'
import { CLAIM, HEARTBEAT, READ, SCAN, WRITE } from './scripts.js'

/** Enough to keep Redis busy while this thread makes or sorts more changes. */
const CALLS_IN_FLIGHT = 32

export interface Place {
  redis: RedisConnection
  prefix: string
  /** For messages. */
  name: string
}

/** What a sink held when it was claimed: see `scripts.ts`. */
export interface Holding {
  state: 'whole' | 'torn' | 'foreign' | 'unknown'
  batch: number
  appended: number
  /** The run whose output a `foreign` sink holds. */
  earlier?: string
}

/** One claim on a sink's keys, and the guarded script calls written under it. After any failure a new one is needed. */
export class Session {
  /** The commands that will be sent next. */
  commands = new Commands()
  readonly #place: Place
  readonly #context: SinkContext
  readonly #id = randomUUID()
  readonly #writer: string
  readonly #inFlight: Promise<void>[] = []
  /** The keys that a script counts, besides those it writes. Redis asks that a script be told every key it touches. */
  readonly #tallied = new Set(TABLE_KEYS)
  #since: string
  #calls = 0
  #batch = 0

  /** `previous` is the same sink's session before an outage. */
  constructor(place: Place, context: SinkContext, previous?: Session) {
    this.#place = place
    this.#context = context
    this.#writer = previous ? previous.#writer : this.#id
    this.#since = previous && previous.#context.runId === context.runId ? previous.#since : '0'
  }

  get name(): string {
    return this.#place.name
  }

  get logger(): SinkContext['logger'] {
    return this.#context.logger
  }

  get prefix(): string {
    return this.#place.prefix
  }

  /** The run whose status is published, which lasts for `lifetime` milliseconds from each heartbeat. */
  async holder(lifetime: number): Promise<SinkHolder | undefined> {
    const [{ job, run, process }, left] = await Promise.all([this.fields('sink'), this.read('PTTL', 'status')])
    if (!job || !run || Number(left) < 0) return undefined
    return {
      job,
      run,
      process: process ? JSON.parse(process) : undefined,
      renewedAt: Date.now() + Number(left) - lifetime,
    }
  }

  async claim(): Promise<Holding> {
    const { job, content, process } = this.#context
    const { name } = this.#place
    const args = [String(SINK_FORMAT), job, content, this.#writer, this.#id, process ? JSON.stringify(process) : '']
    for (const value of await this.members('values')) this.#tallied.add(`values:${value}`)
    for (const query of await this.members('queries')) this.#tallied.add(rowsKey(query))
    const [answer, detail, since, appended, earlier] = (await this.#asOwner(
      CLAIM,
      ['sink', ...this.#tallied],
      args,
    )) as string[]
    if (answer === 'too-new') checkFormat(Number(detail), name)
    if (answer === 'other-job') throw otherJob(name, detail, 'choose another prefix')
    if (answer === 'superseded') throw superseded(name)
    if (answer === 'shared') {
      throw new UsageError('SINK_IN_USE', `Two sinks of job ${printable(job)} write to ${name}: give one a prefix`)
    }
    this.#since = since
    this.#batch = Number(detail)
    return { state: answer as Holding['state'], batch: this.#batch, appended: Number(appended), earlier }
  }

  /** Sends the commands, and waits only while several are unanswered. */
  async send(): Promise<void> {
    if (this.commands.isEmpty) return
    const { keys, json } = this.commands.encode()
    this.commands = new Commands()
    const guard = [this.#id, String(++this.#calls), String(this.#batch)]
    for (const key of keys) if (/^(values|query):/.test(key)) this.#tallied.add(key)
    const sent = this.#asOwner(WRITE, [...keys, ...this.#tallied], [...guard, json]).then((answer) =>
      this.#check(answer),
    )
    // Its failure is seen when its turn comes, or never if an earlier call fails.
    sent.catch(() => {})
    this.#inFlight.push(sent)
    if (this.#inFlight.length >= CALLS_IN_FLIGHT) await this.#inFlight.shift()
  }

  /** Sends the commands, and waits for all. */
  async drain(): Promise<void> {
    await this.send()
    while (this.#inFlight.length > 0) await this.#inFlight.shift()
  }

  /** Sends the commands as the call that makes `batch` whole. */
  async commit(batch: number): Promise<void> {
    this.commands.add('HSET', 'sink', 'batch', String(batch), 'state', 'whole', 'appended', '0')
    this.commands.add('DEL', 'writing')
    await this.drain()
    this.#batch = batch
  }

  /** The names of all keys under the prefix, some at a time. */
  async *names(): AsyncIterable<string[]> {
    const { prefix } = this.#place
    const pattern = `${prefix.replace(/[*?[\]\\]/g, '\\$&')}*`
    let cursor = '0'
    do {
      const [next, keys] = (await this.#evaluate(SCAN, ['sink'], [cursor, pattern])) as [string, string[]]
      yield keys.map((key) => key.slice(prefix.length))
      cursor = next
    } while (cursor !== '0')
  }

  /** Calls `visit` with the name of each key, and sends the commands that it adds. */
  async forEachKey(visit: (name: string) => unknown): Promise<void> {
    for await (const names of this.names()) {
      for (const name of names) {
        visit(name)
        if (this.commands.isFull) await this.send()
      }
    }
    await this.drain()
  }

  read(verb: string, name: string, ...args: string[]): Promise<unknown> {
    return this.#evaluate(READ, [name], [verb, ...args])
  }

  members(name: string): Promise<string[]> {
    return this.read('SMEMBERS', name) as Promise<string[]>
  }

  async fields(name: string): Promise<Record<string, string | undefined>> {
    const flat = (await this.read('HGETALL', name)) as string[]
    return Object.fromEntries(flat.flatMap((field, at) => (at % 2 === 0 ? [[field, flat[at + 1]]] : [])))
  }

  /** Publishes the job's status for `lifetime` milliseconds, or with no lifetime withdraws it. */
  async heartbeat(lifetime?: number): Promise<void> {
    const args = lifetime ? [JSON.stringify(this.#context.status()), String(lifetime)] : []
    if ((await this.#asOwner(HEARTBEAT, ['sink', 'status'], args)) === 'emptied') this.#context.onEmptied?.()
  }

  #check(answer: unknown): void {
    if (answer === 'superseded') throw superseded(this.#place.name)
    if (answer !== 'ok') throw new UnavailableError('SINK_LOST', 'its keys were deleted, evicted or rolled back')
  }

  #asOwner(script: string, names: string[], args: string[]): Promise<unknown> {
    const { runId, epoch } = this.#context
    return this.#evaluate(script, names, [runId, String(epoch), this.#since].concat(args))
  }

  async #evaluate(script: string, names: string[], args: string[]): Promise<unknown> {
    const { redis, prefix, name } = this.#place
    const keys = names.map((key) => prefix + key)
    try {
      return await redis.run((client) => client.call('eval', [script, keys.length, ...keys, ...args]))
    } catch (cause) {
      const reply = messageOf(cause)
      if (/non local key/.test(reply)) throw new UnavailableError('SINK_MOVING', 'its keys are moving to another node')
      if (!/WRONGTYPE/.test(reply)) throw cause
      throw new SinkError('SINK_NOT_OURS', `${name} has a key that Tidegraph did not write: choose another prefix`)
    }
  }
}
