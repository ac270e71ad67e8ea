import { randomBytes } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { UsageError } from '../errors.js'

export type Class = abstract new (...args: never[]) => unknown

/** Sets the names that this thread gives apart from those of every other, on any machine. */
const OWNER = randomBytes(6).toString('base64url')
const hidden = new WeakMap<object, boolean>()
const PRIVATE_MEMBER = /\bthis\s*\.#|__private(?:Add|Get)\(this/
/** An assignment to a private field or into it, or a call that changes a collection. `??=` only fills a cache. */
const PRIVATE_CHANGE =
  /(?:\+\+|--)this\.#|this\.#\w+(?:\.\w+|\[[^\]]*\])*\s*(?:(?:[-+*/%|&^]*=(?!=))|\+\+|--|\.(?:push|unshift|set|add|delete)\()/
const privacy = new WeakMap<object, { has: boolean; changes: boolean }>()

/** Whether an instance is more than its properties: it has `#private` members, or is made by the runtime. */
export function hasHiddenState(instance: object): boolean {
  const prototype = Object.getPrototypeOf(instance)
  let known = hidden.get(prototype)
  if (known === undefined) {
    known = instance instanceof EventEmitter || !Object.hasOwn(prototype, 'constructor')
    for (let at = prototype; !known && at && at !== Object.prototype; at = Object.getPrototypeOf(at)) {
      const type = at.constructor
      const isGlobal = typeof type !== 'function' || Reflect.get(globalThis, type.name) === type
      known = isGlobal || isNative(type) || PRIVATE_MEMBER.test(sourceOf(type))
    }
    hidden.set(prototype, known)
  }
  return known
}

/** Judged from the source of its class and of those that it extends. Changes within a constructor do not count. */
function privacyOf(instance: object) {
  const prototype = Object.getPrototypeOf(instance) ?? Object.prototype
  let known = privacy.get(prototype)
  if (known) return known
  known = { has: false, changes: false }
  for (let at = prototype; at; at = Object.getPrototypeOf(at)) {
    for (const [name, { value, set }] of Object.entries(Object.getOwnPropertyDescriptors(at))) {
      const source = typeof (value ?? set) === 'function' ? sourceOf(value ?? set) : ''
      if (name === 'constructor') known.has ||= PRIVATE_MEMBER.test(source)
      else known.changes ||= PRIVATE_CHANGE.test(source)
    }
  }
  privacy.set(prototype, known)
  return known
}

export const hasPrivateMembers = (instance: object) => privacyOf(instance).has

export const changesPrivateState = (instance: object) => privacyOf(instance).changes

/** The built-in class whose content a value has, of those that a user's class may extend and still be copied. */
export function builtInBaseOf(value: object): Class | undefined {
  if (Array.isArray(value)) return Array
  return value instanceof Date ? Date : value instanceof Map ? Map : value instanceof Set ? Set : undefined
}

export function isNative(code: unknown): boolean {
  return typeof code !== 'function' || /\{ \[native code\] \}$/.test(sourceOf(code))
}

/** Whether it is what a regular expression's `exec` gives: an array that also has `index`, `input` and `groups`. */
export function isMatch(value: object): boolean {
  return Array.isArray(value) && (value as RegExpMatchArray).input !== undefined
}

export function sourceOf(code: unknown): string {
  return Function.prototype.toString.call(code)
}

/** How an encoded instance refers to its class. */
export interface ClassNames {
  nameOf(type: Class): unknown
  classOf(name: unknown): Class
}

/** Names for classes that hold for as long as the process lives: enough for spills, shuffles and the cache. */
class ClassTable implements ClassNames {
  /** Changes whenever a name is added. */
  version = 0
  readonly #names = new WeakMap<Class, string>()
  readonly #classes = new Map<string, WeakRef<Class>>()
  /** Why a class that another thread named could not come here. */
  readonly #refusals = new Map<string, string>()
  readonly #forgotten = new FinalizationRegistry((name: string) => this.find(name) ?? this.#classes.delete(name))

  nameOf(type: Class): string {
    if (!this.#names.has(type)) this.add(`${type.name} ${OWNER}.${this.version}`, type)
    return this.#names.get(type) as string
  }

  classOf(name: string): Class {
    const type = this.find(name)
    if (type) return type
    const reason = this.#refusals.get(name) ?? 'Its class is no longer there'
    throw new UsageError('NOT_SERIALIZABLE', `An instance of ${name.split(' ')[0]} cannot change threads. ${reason}`)
  }

  find(name: string): Class | undefined {
    return this.#classes.get(name)?.deref()
  }

  entries(): [string, Class][] {
    return [...this.#classes.keys()].flatMap((name): [string, Class][] => {
      const type = this.find(name)
      return type ? [[name, type]] : []
    })
  }

  /** A class may have several names, when threads have named it independently. */
  add(name: string, type: Class): void {
    if (this.find(name)) return
    if (!this.#names.has(type)) this.#names.set(type, name)
    this.#classes.set(name, new WeakRef(type))
    this.#forgotten.register(type, name)
    this.version++
  }

  refuse(name: string, reason: string): void {
    this.#refusals.set(name, reason)
  }
}

export const classTable = new ClassTable()
