import { receive } from '../closures/receive.js'
import type { SerializedClosure } from '../closures/serialized-closure.js'
import { type Shipped, ship } from '../closures/ship.js'
import { type Class, classTable } from '../data/classes.js'
import { messageOf } from '../errors.js'
import type { Broadcast } from '../shared/broadcast.js'

/**
 * Encoded records carry only the name of their class, and may be read by a thread that no closure has told of it.
 * So each end of a connection sends the other every class that it has named, ahead of its next message.
 */
export class ClassExchange {
  readonly #known = new Set<string>()
  /** Held here, because the table of classes holds them weakly. */
  readonly #received: unknown[] = []
  #version = 0

  async unsent(): Promise<(Shipped & { name: string })[]> {
    const classes: (Shipped & { name: string })[] = []
    while (this.#version !== classTable.version) {
      this.#version = classTable.version
      for (const [name, type] of classTable.entries()) {
        if (this.#known.has(name)) continue
        this.#known.add(name)
        // A class that cannot travel matters only if an instance is read, so the reason travels in its place.
        classes.push({ name, ...(await ship(type).catch((error) => ship(messageOf(error)))) })
      }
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
    this.#received.push(type)
    if (typeof type === 'string') classTable.refuse(name, type)
    else classTable.add(name, type as Class)
  }
}
