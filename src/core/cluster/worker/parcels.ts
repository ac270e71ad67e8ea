import { receive } from '../../closures/receive.js'
import { lostData } from '../../failures.js'
import { Broadcast } from '../../shared/broadcast.js'
import { ClassExchange } from '../../threads/class-exchange.js'
import { type Parcel, type SparkProgram, toParcel } from '../protocol.js'
import { fromBlock } from '../wire.js'
import { ask } from './channel.js'

const KEPT_PROGRAMS = 4

/** The code and shared values that a worker has been sent. It asks for each when a task first needs it. */
export class Parcels {
  readonly #classes = new ClassExchange()
  readonly #broadcasts = new Map<number, Broadcast<unknown>>()
  /** By stage, the oldest first. */
  readonly #programs = new Map<number, SparkProgram>()

  async program(stage: number): Promise<SparkProgram> {
    const program =
      this.#programs.get(stage) ?? ((await this.#open(ask({ kind: 'program' }).blocks[0])) as SparkProgram)
    this.#programs.set(stage, program)
    if (this.#programs.size > KEPT_PROGRAMS) this.#programs.delete(this.#programs.keys().next().value as number)
    return program
  }

  async acceptClasses(parcels: Buffer[]): Promise<void> {
    for (const { name, shipment, broadcasts } of parcels.map(fromBlock<Parcel>)) {
      // A broadcast that has gone matters only if the class's code reads it.
      await this.#fetch(broadcasts).catch(() => {})
      await this.#classes.accept(name, shipment, this.#broadcasts)
    }
  }

  /** To be called before encoded records leave, so that whoever reads them knows their classes. */
  async publishClasses(): Promise<void> {
    const parcels = (await this.#classes.unsent()).map((named) => toParcel(named, named.name))
    if (parcels.length > 0) ask({ kind: 'classes' }, parcels)
  }

  drop(broadcast: number): void {
    if (this.#broadcasts.delete(broadcast)) this.#programs.clear()
  }

  async #open(block: Buffer): Promise<unknown> {
    const { shipment, broadcasts } = fromBlock<Parcel>(block)
    await this.#fetch(broadcasts)
    return receive(shipment, this.#broadcasts)
  }

  async #fetch(broadcasts: number[]): Promise<void> {
    for (const key of broadcasts) {
      if (this.#broadcasts.has(key)) continue
      const [block] = ask({ kind: 'broadcast', key }).blocks
      if (!block) throw lostData('A broadcast')
      this.#broadcasts.set(key, new Broadcast(key, await this.#open(block)))
    }
  }
}
