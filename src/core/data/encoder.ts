import { UsageError } from '../errors.js'
import { kindOf } from '../text.js'
import { warnOnce } from '../util/arguments.js'
import {
  builtInBaseOf,
  type Class,
  type ClassNames,
  hasHiddenState,
  hasPrivateMembers,
  isMatch,
  isNative,
} from './classes.js'
import { fieldNamesOf } from './copy.js'
import * as tag from './tags.js'

export interface EncoderOptions {
  /** Without these, instances of classes are refused. */
  classes?: ClassNames
  /** If given, shared memory is added here instead of being copied. */
  shared?: SharedArrayBuffer[]
}

/** A value nested deeper than this is taken for a cycle, and is written again with links. */
const PLAIN_DEPTH = 64
/** A `Map` ends at 2^24 entries. Objects past this many are copied wherever they occur. */
const MOST_LINKS = 1 << 22
const TOO_DEEP = Symbol('too deep')
const inspected = new WeakSet<Class>()

/** Writes values so that `Decoder` gives them back exactly. Numbers are little-endian. */
export class Encoder {
  length = 0
  #bytes = Buffer.allocUnsafeSlow(256)
  #view = new DataView(this.#bytes.buffer)
  #links: Map<unknown, number> | undefined
  #linked = 0
  readonly #options: EncoderOptions

  constructor(options: EncoderOptions = {}) {
    this.#options = options
  }

  /** What has been written. It owns its buffer, and is valid until the next write. */
  get bytes(): Buffer {
    return this.#bytes.subarray(0, this.length)
  }

  write(value: unknown): void {
    const start = this.length
    try {
      this.value(value, 0)
    } catch (error) {
      this.length = start
      if (error !== TOO_DEEP) throw error
      this.linked(() => this.value(value, 0))
    }
  }

  /** Leaves room for a 32-bit number, to be filled by `fill`. */
  reserve(): number {
    this.#ensure(4)
    this.length += 4
    return this.length - 4
  }

  fill(at: number, value: number): void {
    this.#view.setUint32(at, value, true)
  }

  /** Within `write`, an object that occurs twice is decoded as one. */
  protected linked(write: () => void): void {
    this.#byte(tag.LINKED)
    this.#links = new Map()
    this.#linked = 0
    try {
      write()
    } finally {
      this.#links = undefined
    }
  }

  /** A subclass's chance to write an object, function or symbol itself, after `beginExtension`. */
  protected extension(_value: unknown): boolean {
    return false
  }

  protected beginExtension(): void {
    this.#byte(tag.EXTENSION)
  }

  protected value(value: unknown, depth: number): void {
    if (typeof value === 'string') this.#string(value)
    else if (typeof value === 'number') this.#number(value)
    else if (typeof value === 'boolean') this.#byte(value ? tag.TRUE : tag.FALSE)
    else if (typeof value === 'bigint') this.#bigint(value)
    else if (value === undefined || value === null) this.#byte(value === null ? tag.NULL : tag.UNDEFINED)
    else if (this.#links) this.#linkedObject(value, this.#links)
    else if (depth > PLAIN_DEPTH) throw TOO_DEEP
    else this.#object(value, depth + 1)
  }

  #linkedObject(value: object, links: Map<unknown, number>): void {
    const link = links.get(value)
    if (link !== undefined) {
      this.#header(tag.REFERENCE, link)
      return
    }
    if (this.#linked < MOST_LINKS) links.set(value, this.#linked)
    this.#linked++
    if (!this.extension(value)) this.#object(value, 0)
  }

  #object(value: object, depth: number): void {
    if (typeof value !== 'object') throw refusal(value)
    const prototype = Object.getPrototypeOf(value)
    if (prototype === Array.prototype && (value as RegExpMatchArray).input === undefined) {
      this.#array(value as unknown[], depth)
    } else if (prototype === Object.prototype || (prototype === null && !Array.isArray(value))) {
      this.#byte(prototype ? tag.OBJECT : tag.BARE_OBJECT)
      this.#fields(value, Object.keys(value), depth)
    } else if (prototype === Map.prototype || prototype === Set.prototype || prototype === Date.prototype) {
      this.#builtIn(value, depth)
    } else if (builtInBaseOf(value)) {
      this.#subclassed(value, prototype?.constructor, depth)
    } else if (value instanceof RegExp) {
      this.#byte(tag.REGEXP)
      this.#string(value.source)
      this.#string(value.flags)
    } else if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer || value instanceof SharedArrayBuffer) {
      this.#memory(value)
    } else this.#instance(value, prototype.constructor, depth)
  }

  #array(value: unknown[], depth: number): void {
    this.#header(tag.ARRAY, value.length)
    for (let i = 0; i < value.length; i++) this.value(value[i], depth)
  }

  /** Reads through the built-in methods, since a subclass may override them. */
  #builtIn(value: object, depth: number): void {
    if (Array.isArray(value)) this.#array(value, depth)
    else if (value instanceof Map) {
      this.#header(tag.MAP, Reflect.get(Map.prototype, 'size', value))
      for (const entry of Map.prototype.entries.call(value)) for (const half of entry) this.value(half, depth)
    } else if (value instanceof Set) {
      this.#header(tag.SET, Reflect.get(Set.prototype, 'size', value))
      for (const element of Set.prototype.values.call(value)) this.value(element, depth)
    } else {
      this.#byte(tag.DATE)
      this.#number(Date.prototype.getTime.call(value))
    }
  }

  /** Also a regular expression's match, and an array from another realm. */
  #subclassed(value: object, type: Class, depth: number): void {
    const { classes } = this.#options
    const isSubclass = !isNative(type)
    if (classes && !hasPrivateMembers(value) && (isSubclass || isMatch(value))) {
      this.#byte(tag.SUBCLASSED)
      this.#builtIn(value, depth)
      this.value(isSubclass ? classes.nameOf(type) : null, depth)
      this.#fields(value, fieldNamesOf(value), depth)
      return
    }
    if (value instanceof Map || value instanceof Set) throw refusal(value)
    const why = classes ? 'it has #private members' : 'stored data holds no code'
    if (isSubclass)
      warnOnce('CLASS_LOST', `A ${kindOf(value)} is serialised as a plain ${builtInBaseOf(value)?.name}: ${why}`)
    this.#builtIn(value, depth)
  }

  #instance(value: object, type: Class, depth: number): void {
    const { classes } = this.#options
    if (value instanceof Error) {
      this.#byte(tag.ERROR)
      this.value(classes && Reflect.get(globalThis, type.name) !== type ? classes.nameOf(type) : null, depth)
      this.#string(String(value.name))
      this.#string(String(value.message))
      this.#string(String(value.stack))
      this.#fields(value, [...new Set([...Object.keys(value), ...['cause', 'code'].filter((n) => n in value)])], depth)
      return
    }
    if (hasHiddenState(value)) throw refusal(value)
    if (!classes) throw refusal(value, 'stored data holds no code, so turn it into a plain object')
    if (!inspected.has(type)) warnOfHiddenFields(value, type)
    this.#byte(tag.INSTANCE)
    this.value(classes.nameOf(type), depth)
    this.#fields(value, Object.keys(value), depth)
  }

  #fields(value: object, names: string[], depth: number): void {
    this.#count(names.length)
    for (const name of names) {
      this.#string(name)
      this.value((value as Record<string, unknown>)[name], depth)
    }
  }

  #memory(value: ArrayBufferView | ArrayBufferLike): void {
    const isView = ArrayBuffer.isView(value)
    const [buffer, offset] = isView ? [value.buffer, value.byteOffset] : [value, 0]
    const type = isView ? tag.VIEW_TYPES.findIndex((candidate) => value instanceof candidate) : tag.VIEW_TYPES.length
    const { shared } = this.#options
    if (shared && buffer instanceof SharedArrayBuffer) {
      this.#header(tag.SHARED, type)
      for (const count of [shared.push(buffer) - 1, offset, value.byteLength]) this.#count(count)
      return
    }
    if (isView) this.#header(tag.VIEW, type)
    else this.#byte(tag.ARRAY_BUFFER)
    this.#count(value.byteLength)
    this.#ensure(value.byteLength)
    this.#bytes.set(new Uint8Array(buffer, offset, value.byteLength), this.length)
    this.length += value.byteLength
  }

  #number(value: number): void {
    this.#ensure(9)
    const at = this.length
    if ((value | 0) !== value || Object.is(value, -0)) {
      this.#bytes[at] = tag.FLOAT64
      this.#view.setFloat64(at + 1, value, true)
      this.length += 9
    } else if (value >>> 7 === 0) {
      this.#bytes[this.length++] = tag.SMALL_INTEGER + value
    } else {
      this.#bytes[at] = tag.INT32
      this.#view.setInt32(at + 1, value, true)
      this.length += 5
    }
  }

  #bigint(value: bigint): void {
    const fits = BigInt.asIntN(64, value) === value
    this.#byte(fits ? tag.BIGINT64 : tag.BIGINT_TEXT)
    if (fits) {
      this.#ensure(8)
      this.#view.setBigInt64(this.length, value, true)
      this.length += 8
    } else this.#string(value.toString())
  }

  #string(text: string): void {
    if (text.length < 64) {
      // Copied here, because a call into the runtime costs more than a short string does.
      this.#ensure(64)
      const bytes = this.#bytes
      let at = this.length
      let bits = 0
      bytes[at++] = tag.SHORT_ASCII + text.length
      for (let i = 0; i < text.length; i++) {
        const code = text.charCodeAt(i)
        bits |= code
        bytes[at++] = code
      }
      if (bits < 128) {
        this.length = at
        return
      }
    }
    const encoding = /\p{Surrogate}/u.test(text) ? 'utf16le' : 'utf8'
    const size = Buffer.byteLength(text, encoding)
    this.#header(encoding === 'utf8' ? tag.UTF8 : tag.UTF16, size)
    this.#ensure(size)
    this.length += this.#bytes.write(text, this.length, size, encoding)
  }

  #header(first: number, count: number): void {
    this.#byte(first)
    this.#count(count)
  }

  /** Seven bits a byte, lowest first. */
  #count(count: number): void {
    let rest = count
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.#byte(128 + (rest % 128))
    this.#byte(rest)
  }

  #byte(byte: number): void {
    this.#ensure(1)
    this.#bytes[this.length++] = byte
  }

  #ensure(more: number): void {
    if (this.length + more <= this.#bytes.length) return
    const bytes = Buffer.allocUnsafeSlow(Math.max(this.length + more + 256, Math.min(this.#bytes.length * 2, 2 ** 32)))
    this.#bytes.copy(bytes, 0, 0, this.length)
    this.#bytes = bytes
    this.#view = new DataView(bytes.buffer)
  }
}

/** Only the first instance of each class is looked at, since listing every key is slow. */
function warnOfHiddenFields(instance: object, type: Class): void {
  inspected.add(type)
  const copied = new Set<unknown>(Object.keys(instance))
  const names = Reflect.ownKeys(instance).flatMap((key) => (copied.has(key) ? [] : `\`${String(key)}\``))
  if (names.length === 0) return
  const why = 'only enumerable fields with string names are copied'
  warnOnce('FIELD_LOST', `A ${kindOf(instance)} is serialised without ${names.join(', ')}: ${why}`)
}

function refusal(value: unknown, reason?: string): UsageError {
  const why = reason ?? (typeof value === 'object' ? 'it has private or native state' : 'it is not data')
  return new UsageError('NOT_SERIALIZABLE', `A ${kindOf(value)} cannot be serialised: ${why}`)
}
