import { type Shipped, shipFromDriver } from '../closures/ship.js'
import { UsageError } from '../errors.js'
import type { LoadedStage, Program, TaskStep, WorkerListener, Workers } from '../run/protocol.js'
import type { Broadcast } from '../shared/broadcast.js'
import type { Logger } from '../util/logger.js'
import type { WorkerSetup } from './messages.js'
import { type PackedStage, WorkerThread } from './worker-thread.js'

/** The master `local[N]`. A thread starts when it is first needed, and again after it has died. */
export class ThreadPool implements Workers {
  readonly size: number
  readonly #setup: WorkerSetup
  readonly #listener: WorkerListener
  readonly #logger: Logger
  readonly #threads = new Map<number, WorkerThread>()
  readonly #watched = new WeakSet<Broadcast<unknown>>()
  readonly #unreachable = new FinalizationRegistry((id: number) => this.drop(id))
  #lastStage = 0
  #isStopped = false

  constructor(size: number, setup: WorkerSetup, listener: WorkerListener, logger: Logger) {
    this.size = size
    this.#setup = setup
    this.#listener = listener
    this.#logger = logger
  }

  async load(program: Program): Promise<LoadedStage> {
    const ship = shipFromDriver(this.#setup.workerSetup)
    const packed = new Map<number, Promise<Shipped>>()
    const stage: PackedStage = {
      id: ++this.#lastStage,
      program: await ship(program),
      packedClasses: new Map(),
      packBroadcast: (broadcast) => {
        if (!this.#watched.has(broadcast)) this.#unreachable.register(broadcast, broadcast.id)
        this.#watched.add(broadcast)
        if (!packed.has(broadcast.id)) packed.set(broadcast.id, ship(broadcast.value))
        return packed.get(broadcast.id) as Promise<Shipped>
      },
    }
    // A new broadcast is packed now, so that one which cannot travel is refused before the job starts.
    for (const broadcast of stage.program.broadcasts) {
      if (![...this.#threads.values()].some((thread) => thread.holds(broadcast))) await stage.packBroadcast(broadcast)
    }
    return {
      run: (worker, order, cancellation) => {
        cancellation.check()
        return this.#thread(worker).run(stage, order, cancellation)
      },
      unload: () => {
        for (const thread of this.#threads.values()) thread.unload(stage.id)
      },
    }
  }

  async fetch(worker: number, id: number, partition: number): Promise<TaskStep['fetched']> {
    const outcome = await this.#threads.get(worker)?.fetch(id, partition)
    if (outcome?.failed && outcome.error instanceof UsageError) throw outcome.error
    return outcome?.failed === false ? (outcome.value as TaskStep['fetched']) : undefined
  }

  drop(id: number): void {
    for (const thread of this.#threads.values()) thread.drop(id)
  }

  async stop(): Promise<void> {
    this.#isStopped = true
    await Promise.all([...this.#threads.values()].map((thread) => thread.stop()))
  }

  #thread(worker: number): WorkerThread {
    const thread =
      this.#threads.get(worker) ??
      new WorkerThread(this.#setup, {
        changed: (change) => this.#listener.blockChanged(worker, change),
        died: (reason) => {
          this.#threads.delete(worker)
          this.#listener.workerLost(worker)
          if (!this.#isStopped) this.#logger.warn(`${reason}. What it had cached will be computed again.`)
        },
      })
    this.#threads.set(worker, thread)
    return thread
  }
}
