import { SHARE_ENV, Worker } from 'node:worker_threads'
import { withOriginalPlaces } from '../closures/inspector.js'
import { type Shipped, shipFromDriver } from '../closures/ship.js'
import { messageOf, TidegraphError } from '../errors.js'
import { TaskError } from '../failures.js'
import type { Cancellation } from '../run/cancellation.js'
import type { Outcome, TaskOrder } from '../run/protocol.js'
import type { Broadcast } from '../shared/broadcast.js'
import type { BlockChange } from '../storage/block-store.js'
import { ownFile } from '../util/bundling.js'
import { ClassExchange } from './class-exchange.js'
import { type Command, pack, type Reply, transferOf, unpack, type WorkerSetup } from './messages.js'

/** A stage's code, packed once for all workers. */
export interface PackedStage {
  id: number
  program: Shipped
  packedClasses: Map<string, Promise<Shipped>>
  packBroadcast(broadcast: Broadcast<unknown>): Promise<Shipped>
}

export interface WorkerEvents {
  changed(change: BlockChange): void
  died(reason: string): void
}

/** Started from a string, which works whatever flags the program was given, `--input-type` among them. */
const ENTRY = `import(${JSON.stringify(ownFile('./worker.js', import.meta.url).href)})`
/** How long a cancelled task may keep its thread busy before the thread is ended, and its cache lost with it. */
const GRACE_MS = { aborted: 1000, afterFailure: 30_000 }
const NO_BROADCASTS = new Map()

/** The driver's end of one worker thread. It keeps the process alive only while it has work. */
export class WorkerThread {
  readonly #worker: Worker
  readonly #events: WorkerEvents
  readonly #classes: ClassExchange
  readonly #stages = new Set<number>()
  readonly #broadcasts = new Set<number>()
  readonly #calls = new Map<number, (outcome: Outcome) => void>()
  #lastCall = 0
  /** Packing and unpacking may wait for an import; these keep each direction in order. */
  #sending: Promise<unknown> = Promise.resolve()
  #receiving: Promise<unknown> = Promise.resolve()

  constructor(setup: WorkerSetup, events: WorkerEvents) {
    this.#events = events
    this.#classes = new ClassExchange(shipFromDriver(setup.workerSetup))
    // Twice the default room for young objects, so that fewer of a chunk's records are caught alive and copied.
    const resourceLimits = { maxYoungGenerationSizeMb: 96 }
    this.#worker = new Worker(ENTRY, { eval: true, workerData: setup, env: SHARE_ENV, resourceLimits })
    let cause: unknown
    this.#worker.on('error', (error) => {
      cause = error
    })
    this.#worker.on('message', (reply: Reply) => {
      this.#receiving = this.#receiving.then(() => this.#accept(reply))
    })
    this.#worker.on('exit', (code) => {
      this.#receiving = this.#receiving.then(() => this.#died(cause, code))
    })
    this.#worker.unref()
  }

  holds(broadcast: Broadcast<unknown>): boolean {
    return this.#broadcasts.has(broadcast.id)
  }

  async run(stage: PackedStage, order: TaskOrder, cancellation: Cancellation): Promise<Outcome> {
    const call = ++this.#lastCall
    const outcome = this.#call(call, async () => {
      const packet = pack(order)
      const isNew = !this.#stages.has(stage.id)
      const changed = isNew ? await this.#classes.changed(stage.packedClasses) : []
      if (isNew) {
        await this.#sendBroadcasts(stage.program, stage)
        this.#post({ kind: 'load', stage: stage.id, serialized: stage.program.serialized })
        this.#stages.add(stage.id)
      }
      for (const named of [...changed, ...(await this.#classes.unsent())]) {
        await this.#sendBroadcasts(named, stage)
        this.#post({ kind: 'class', name: named.name, serialized: named.serialized })
      }
      this.#post({ kind: 'task', call, stage: stage.id, packet }, transferOf(packet))
    })
    let timer: NodeJS.Timeout | undefined
    const stopListening = cancellation.listen((reason) => {
      this.#send({ kind: 'cancel', call })
      timer = setTimeout(() => this.stop(), reason instanceof TaskError ? GRACE_MS.afterFailure : GRACE_MS.aborted)
    })
    return outcome.finally(() => {
      stopListening()
      clearTimeout(timer)
    })
  }

  fetch(id: number, partition: number): Promise<Outcome> {
    const call = ++this.#lastCall
    return this.#call(call, async () => this.#post({ kind: 'fetch', call, id, partition }))
  }

  unload(stage: number): void {
    if (this.#stages.delete(stage)) this.#send({ kind: 'unload', stage })
  }

  drop(id: number): void {
    this.#sending = this.#sending.then(() => {
      this.#broadcasts.delete(id)
      this.#post({ kind: 'drop', id })
    })
  }

  async stop(): Promise<void> {
    this.#worker.ref()
    await this.#worker.terminate()
  }

  async #sendBroadcasts({ broadcasts }: Shipped, stage: PackedStage): Promise<void> {
    for (const broadcast of broadcasts) {
      if (this.holds(broadcast)) continue
      const packed = await stage.packBroadcast(broadcast)
      this.#broadcasts.add(broadcast.id)
      await this.#sendBroadcasts(packed, stage)
      this.#post({ kind: 'broadcast', id: broadcast.id, serialized: packed.serialized })
    }
  }

  #call(call: number, send: () => Promise<void>): Promise<Outcome> {
    this.#worker.ref()
    this.#sending = this.#sending.then(send).catch((error) => this.#settle(call, { failed: true, error }))
    return new Promise((resolve) => this.#calls.set(call, resolve))
  }

  #send(command: Command): void {
    this.#sending = this.#sending.then(() => this.#post(command))
  }

  #post(command: Command, transfer?: ArrayBuffer[]): void {
    this.#worker.postMessage(command, transfer)
  }

  async #accept({ call, packet, classes, changes }: Reply): Promise<void> {
    for (const change of changes) this.#events.changed(change)
    try {
      for (const { name, serialized } of classes) await this.#classes.accept(name, serialized, NO_BROADCASTS)
      const outcome = unpack<Outcome>(packet)
      if (outcome.failed && outcome.error instanceof Error)
        outcome.error.stack = withOriginalPlaces(String(outcome.error.stack))
      this.#settle(call, outcome)
    } catch (error) {
      this.#settle(call, { failed: true, error })
    }
  }

  #settle(call: number, outcome: Outcome): void {
    this.#calls.get(call)?.(outcome)
    this.#calls.delete(call)
    if (this.#calls.size === 0) this.#worker.unref()
  }

  #died(cause: unknown, code: number): void {
    const message = `A worker thread died: ${cause === undefined ? `it exited with code ${code}` : messageOf(cause)}`
    this.#events.died(message)
    const error = new TidegraphError('WORKER_DIED', message, { cause })
    for (const call of this.#calls.keys()) this.#settle(call, { failed: true, error })
  }
}
