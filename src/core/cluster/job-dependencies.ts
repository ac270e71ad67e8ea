import { type Shipped, type ship, shipFromDriver } from '../closures/ship.js'
import type { Broadcast } from '../shared/broadcast.js'
import { ClassExchange } from '../threads/class-exchange.js'
import type { Bridge } from './bridge.js'
import { ModuleFiles } from './module-files.js'
import { type ClosureMessage, type SparkProgram, toClosureMessage } from './protocol.js'
import { fromBlock } from './wire.js'

const NO_BROADCASTS = new Map()

/** What has to reach Spark ahead of the stages that use it: modules, broadcasts and classes. Each is sent once. */
export class JobDependencies {
  readonly #bridge: Bridge
  readonly #ship: typeof ship
  readonly #classes: ClassExchange
  readonly #broadcasts = new Set<number>()
  readonly #unreachable = new FinalizationRegistry((id: number) => this.drop(id))
  #modules: ModuleFiles | undefined

  constructor(bridge: Bridge, workerSetup: string | undefined) {
    this.#ship = shipFromDriver(workerSetup)
    this.#classes = new ClassExchange(this.#ship)
    this.#bridge = bridge
  }

  /** Rejects if the program cannot travel. */
  async pack(program: SparkProgram): Promise<Buffer> {
    const shipped = await this.#ship(program)
    await this.#sendNeeds(shipped)
    return this.#messageOf(shipped)
  }

  /** To be called once a job's programs and tasks are packed, since packing names classes. */
  async flush(): Promise<void> {
    const classes = [...(await this.#classes.changed()), ...(await this.#classes.unsent())]
    // A class may be another job's, and what it lacks matters only to a task that uses it.
    for (const named of classes) await this.#sendNeeds(named).catch(() => {})
    const files = this.#modules?.take() ?? []
    if (files.length > 0) this.#bridge.send({ kind: 'modules' }, files)
    if (classes.length === 0) return
    this.#bridge.send(
      { kind: 'classes' },
      classes.map((named) => this.#messageOf(named, named.name)),
    )
  }

  /** Classes that workers have named. */
  async accept(messages: Buffer[]): Promise<void> {
    for (const { name, serialized } of messages.map(fromBlock<ClosureMessage>))
      await this.#classes.accept(name, serialized, NO_BROADCASTS)
  }

  drop(broadcast: number): void {
    if (this.#broadcasts.delete(broadcast)) this.#bridge.send({ kind: 'dropFromWorkers', key: broadcast })
  }

  /** `process.argv` may hold a password, so it stays on the driver unless code that has been sent reads it. */
  #messageOf(shipped: Shipped, name?: string): Buffer {
    if (!shipped.readsArguments && !this.#modules?.readsArguments) shipped.serialized.argv = undefined
    return toClosureMessage(shipped, name)
  }

  async #sendNeeds(shipped: Shipped): Promise<void> {
    this.#modules ??= new ModuleFiles()
    this.#modules.add(shipped)
    for (const broadcast of shipped.broadcasts) if (!this.#broadcasts.has(broadcast.id)) await this.#send(broadcast)
  }

  async #send(broadcast: Broadcast<unknown>): Promise<void> {
    const shipped = await this.#ship(broadcast.value)
    // Before the message is made, since its modules may be what reads `process.argv`.
    this.#modules?.add(shipped)
    this.#bridge.send({ kind: 'broadcast', key: broadcast.id }, [this.#messageOf(shipped)])
    this.#broadcasts.add(broadcast.id)
    this.#unreachable.unregister(broadcast)
    this.#unreachable.register(broadcast, broadcast.id, broadcast)
    await this.#sendNeeds(shipped)
  }
}
