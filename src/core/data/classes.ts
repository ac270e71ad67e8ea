import { EventEmitter } from 'node:events'
import { threadId } from 'node:worker_threads'
import { UsageError } from '../errors.js'

export type Class = abstract new (...args: never[]) => unknown

const hidden = new WeakMap<object, boolean>()
const PRIVATE_MEMBER = /\bthis\s*\.#|__private(?:Add|Get)\(this/

/** Whether an instance is more than its properties: it has `#private` members, or is made by the runtime. */
export function hasHiddenState(instance: object): boolean {
  const prototype = Object.getPrototypeOf(instance)
  let known = hidden.get(prototype)
  if (known === undefined) {
    known = instance instanceof EventEmitter || !Object.hasOwn(prototype, 'constructor')
    for (let at = prototype; !known && at && at !== Object.prototype; at = Object.getPrototypeOf(at)) {
      const type = at.constructor
      const isGlobal = typeof type !== 'function' || Reflect.get(globalThis, type.name) === type
      known = isGlobal || /\{ \[native code\] \}$/.test(sourceOf(type)) || PRIVATE_MEMBER.test(sourceOf(type))
    }
    hidden.set(prototype, known)
  }
  return known
}

export function sourceOf(code: unknown): string {
  return Function.prototype.toString.call(code)
}

/** How encoded instances name their class. */
export interface ClassNames {
  nameOf(type: Class): string
  classOf(name: string): Class
}

/** Names for classes that hold for as long as the process lives: enough for spills, shuffles and the cache. */
export class ClassTable implements ClassNames {
  readonly #names = new WeakMap<Class, string>()
  readonly #classes = new Map<string, WeakRef<Class>>()
  readonly #forgotten = new FinalizationRegistry((name: string) => this.find(name) ?? this.#classes.delete(name))
  #count = 0
  /** Set once there are worker threads: names a library's class so that any thread can import it. */
  imports: { nameOf(type: Class): string | undefined; classOf(name: string): Class | undefined } | undefined

  nameOf(type: Class): string {
    const known = this.#names.get(type)
    if (known) return known
    const name = this.imports?.nameOf(type) ?? `${type.name} ${threadId}.${++this.#count}`
    this.add(name, type)
    return name
  }

  classOf(name: string): Class {
    const type = this.find(name) ?? this.imports?.classOf(name)
    if (type) return type
    const message = `An instance of ${name.split(' ')[0]} cannot leave its thread: declare the class outside the task's function`
    throw new UsageError('NOT_SERIALIZABLE', message)
  }

  find(name: string): Class | undefined {
    return this.#classes.get(name)?.deref()
  }

  add(name: string, type: Class): void {
    this.#names.set(type, name)
    this.#classes.set(name, new WeakRef(type))
    this.#forgotten.register(type, name)
  }
}

export const classTable = new ClassTable()

/** What to call a value in a message: its class, or else its type. */
export function kindOf(value: unknown): string {
  if (value === null) return 'null'
  return (
    (typeof value === 'object' && (value.constructor?.name || Reflect.get(value, Symbol.toStringTag))) || typeof value
  )
}
