import { createHash } from 'node:crypto'
import { receive } from '../closures/receive.js'
import type { SerializedClosure } from '../closures/serialized-closure.js'
import { type Shipped, ship } from '../closures/ship.js'
import { type Class, classTable } from '../data/classes.js'
import { messageOf } from '../errors.js'
import type { Broadcast } from '../shared/broadcast.js'
import { warnOnce } from '../util/arguments.js'

type NamedClass = Shipped & { name: string }

/**
 * Encoded records carry only the name of their class, and may be read by a thread that no closure has told of it.
 * So each end of a connection sends the other every class that it has named, ahead of its next message.
 */
export class ClassExchange {
  readonly #known = new Set<string>()
  /** Held here, because the table of classes holds them weakly. */
  readonly #received = new Set<unknown>()
  /** Of each class that was sent and could change, what it was sent as. */
  readonly #digests = new Map<string, string>()
  readonly #ship: typeof ship
  #version = 0

  /** `send` is `ship`, or a driver's form of it. */
  constructor(send = ship) {
    this.#ship = send
  }

  async unsent(): Promise<NamedClass[]> {
    const classes: NamedClass[] = []
    while (this.#version !== classTable.version) {
      this.#version = classTable.version
      for (const [name, type] of classTable.entries()) {
        if (this.#known.has(name)) continue
        this.#known.add(name)
        classes.push(this.#sending(name, await this.#pack(type)))
      }
    }
    return classes
  }

  /** The classes whose variables have changed since they were sent. `packed` lets several connections share the work. */
  async changed(packed = new Map<string, Promise<Shipped>>()): Promise<NamedClass[]> {
    const classes: NamedClass[] = []
    for (const [name, digest] of this.#digests) {
      const type = classTable.find(name)
      if (!type) this.#digests.delete(name)
      else if (!packed.has(name)) packed.set(name, this.#pack(type))
      const shipped = await packed.get(name)
      if (shipped && digestOf(shipped) !== digest) classes.push(this.#sending(name, shipped))
    }
    return classes
  }

  async accept(
    name: string,
    serialized: SerializedClosure,
    broadcasts: ReadonlyMap<number, Broadcast<unknown>>,
  ): Promise<void> {
    this.#known.add(name)
    const type = await receive(serialized, broadcasts).catch(messageOf)
    this.#received.add(type)
    if (typeof type === 'string' && classTable.find(name))
      warnOnce('WORKER_DIFFERS', `${name.split(' ')[0]} keeps its earlier variables on this worker. ${type}`)
    if (typeof type === 'string') classTable.refuse(name, type)
    else classTable.add(name, type as Class)
  }

  /** A class that cannot travel matters only if an instance is read, so the reason travels in its place. */
  #pack(type: Class): Promise<Shipped> {
    return this.#ship(type).catch((error) => ship(messageOf(error)))
  }

  #sending(name: string, shipped: Shipped): NamedClass {
    if (shipped.isChangeable || this.#digests.has(name)) this.#digests.set(name, digestOf(shipped))
    return { name, ...shipped }
  }
}

function digestOf({ serialized }: Shipped): string {
  return createHash('sha256').update(serialized.bytes).digest('base64')
}
