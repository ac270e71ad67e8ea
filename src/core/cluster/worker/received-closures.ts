import { receive } from '../../closures/receive.js'
import { lostData } from '../../failures.js'
import { Broadcast } from '../../shared/broadcast.js'
import { ClassExchange } from '../../threads/class-exchange.js'
import { type ClosureMessage, type SparkProgram, toClosureMessage } from '../protocol.js'
import { fromBlock } from '../wire.js'
import { ask } from './channel.js'

const KEPT_PROGRAMS = 4

/** The code and shared values that a worker has been sent. It asks for each when a task first needs it. */
export class ReceivedClosures {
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

  async acceptClasses(messages: Buffer[]): Promise<void> {
    for (const { name, serialized, broadcasts } of messages.map(fromBlock<ClosureMessage>)) {
      // A broadcast that has gone matters only if the class's code reads it.
      await this.#fetch(broadcasts).catch(() => {})
      await this.#classes.accept(name, serialized, this.#broadcasts)
    }
  }

  /** To be called before encoded records leave, so that whoever reads them knows their classes. */
  async publishClasses(): Promise<void> {
    const messages = (await this.#classes.unsent()).map((named) => toClosureMessage(named, named.name))
    if (messages.length > 0) ask({ kind: 'classes' }, messages)
  }

  drop(broadcast: number): void {
    if (this.#broadcasts.delete(broadcast)) this.#programs.clear()
  }

  async #open(block: Buffer): Promise<unknown> {
    const { serialized, broadcasts } = fromBlock<ClosureMessage>(block)
    await this.#fetch(broadcasts)
    return receive(serialized, this.#broadcasts)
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
