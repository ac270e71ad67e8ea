import { TidegraphError } from '../errors.js'
import { setField } from './copy.js'
import type { EncoderOptions } from './encoder.js'
import * as tag from './tags.js'

type ViewType = { new (buffer: ArrayBufferLike, offset: number, length: number): object; BYTES_PER_ELEMENT?: number }

const ERROR_TYPES = [TypeError, RangeError, SyntaxError, ReferenceError, URIError, EvalError]
/** Reused to build short strings, an array for each length. */
const CODES = Array.from({ length: 17 }, (_, length) => new Array<number>(length).fill(0))

/** Reads what `Encoder` wrote. The values share no memory with the bytes. */
export class Decoder {
  readonly #bytes: Buffer
  readonly #view: DataView
  readonly #options: EncoderOptions
  #at = 0
  #links: unknown[] | undefined

  constructor(bytes: Uint8Array, options: EncoderOptions = {}) {
    this.#bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    this.#options = options
  }

  get done(): boolean {
    return this.#at >= this.#bytes.length
  }

  read(): unknown {
    const first = this.#bytes[this.#advance(1)]
    if (first >= tag.SMALL_INTEGER) return first - tag.SMALL_INTEGER
    if (first >= tag.SHORT_ASCII) return this.#ascii(first - tag.SHORT_ASCII)
    switch (first) {
      case tag.INT32:
        return this.#view.getInt32(this.#advance(4), true)
      case tag.FLOAT64:
        return this.#view.getFloat64(this.#advance(8), true)
      case tag.ARRAY:
        return this.#array()
      case tag.OBJECT:
        return this.#fields(this.#link({}))
      case tag.UNDEFINED:
        return undefined
      case tag.NULL:
        return null
      case tag.FALSE:
      case tag.TRUE:
        return first === tag.TRUE
      case tag.UTF8:
      case tag.UTF16:
        return this.#bytes.toString(first === tag.UTF8 ? 'utf8' : 'utf16le', this.#advance(this.#count()), this.#at)
      case tag.BIGINT64:
        return this.#view.getBigInt64(this.#advance(8), true)
      default:
        return this.#rare(first)
    }
  }

  /** Reads what follows `LINKED`. */
  protected linked(): unknown {
    return this.read()
  }

  /** Reads what a subclass of `Encoder` wrote. */
  protected extension(): unknown {
    throw damaged()
  }

  #rare(first: number): unknown {
    switch (first) {
      case tag.BIGINT_TEXT:
        return BigInt(this.#text())
      case tag.BARE_OBJECT:
        return this.#fields(this.#link(Object.create(null)))
      case tag.MAP: {
        const map = this.#link(new Map())
        for (let left = this.#count(); left > 0; left--) map.set(this.read(), this.read())
        return map
      }
      case tag.SET: {
        const set = this.#link(new Set())
        for (let left = this.#count(); left > 0; left--) set.add(this.read())
        return set
      }
      case tag.DATE:
        return this.#link(new Date(this.read() as number))
      case tag.REGEXP:
        return this.#link(new RegExp(this.#text(), this.#text()))
      case tag.VIEW: {
        const type = this.#count()
        const buffer = this.#memory()
        return this.#link(viewOf(type, buffer, 0, buffer.byteLength))
      }
      case tag.ARRAY_BUFFER:
        return this.#link(this.#memory())
      case tag.SHARED: {
        const type = this.#count()
        const buffer = this.#options.shared?.[this.#count()]
        if (!buffer) throw damaged()
        return this.#link(viewOf(type, buffer, this.#count(), this.#count()))
      }
      case tag.ERROR:
        return this.#error()
      case tag.INSTANCE:
        return this.#instance()
      case tag.SUBCLASSED: {
        const [value, name] = [this.read() as object, this.read()]
        this.#fields(value)
        return name === null ? value : Object.setPrototypeOf(value, this.#prototypeOf(name))
      }
      case tag.LINKED: {
        this.#links = []
        const value = this.linked()
        this.#links = undefined
        return value
      }
      case tag.REFERENCE:
        return this.#links?.[this.#count()]
      case tag.EXTENSION: {
        const links = this.#links ?? []
        const link = links.push(undefined) - 1
        links[link] = this.extension()
        return links[link]
      }
      default:
        throw damaged()
    }
  }

  #array(): unknown[] {
    const length = this.#count()
    // A literal is allocated at its exact size, and most arrays are pairs.
    if (length === 2 && !this.#links) return [this.read(), this.read()]
    const array = this.#link<unknown[]>([])
    for (let i = 0; i < length; i++) array.push(this.read())
    return array
  }

  #fields(target: object): object {
    for (let left = this.#count(); left > 0; left--) setField(target, this.#text(), this.read())
    return target
  }

  /** Fields are set before the class is, so that its setters and getters stay out of it. */
  #instance(): object {
    const instance = this.#link({})
    const name = this.read()
    return Object.setPrototypeOf(this.#fields(instance), this.#prototypeOf(name))
  }

  #error(): Error {
    const error = this.#link(new Error())
    const [type, name, message, stack] = [this.read(), this.#text(), this.#text(), this.#text()]
    this.#fields(error)
    const standard = ERROR_TYPES.find((candidate) => candidate.name === name) ?? Error
    try {
      Object.setPrototypeOf(error, type ? this.#prototypeOf(type) : standard.prototype)
    } catch {
      // An error whose class cannot be had still has its name and message to tell.
    }
    for (const [field, value] of Object.entries({ name, message, stack })) {
      Object.defineProperty(error, field, { value, writable: true, configurable: true })
    }
    return error
  }

  #prototypeOf(name: unknown): object {
    if (!this.#options.classes) throw damaged()
    return this.#options.classes.classOf(name).prototype
  }

  #memory(): ArrayBuffer {
    const start = this.#advance(this.#count())
    const copy = Buffer.allocUnsafeSlow(this.#at - start)
    this.#bytes.copy(copy, 0, start, this.#at)
    return copy.buffer as ArrayBuffer
  }

  #ascii(length: number): string {
    const start = this.#advance(length)
    if (length >= CODES.length) return this.#bytes.toString('latin1', start, this.#at)
    const codes = CODES[length]
    for (let i = 0; i < length; i++) codes[i] = this.#bytes[start + i]
    return String.fromCharCode(...codes)
  }

  #text(): string {
    return this.read() as string
  }

  #count(): number {
    let count = 0
    for (let scale = 1; ; scale *= 128) {
      const byte = this.#bytes[this.#advance(1)]
      count += (byte & 127) * scale
      if (byte < 128) return count
    }
  }

  #advance(length: number): number {
    const start = this.#at
    this.#at += length
    if (!(this.#at <= this.#bytes.length)) throw damaged()
    return start
  }

  #link<T>(value: T): T {
    this.#links?.push(value)
    return value
  }
}

function viewOf(index: number, buffer: ArrayBufferLike, offset: number, bytes: number): object {
  if (index === 0) return Buffer.from(buffer, offset, bytes)
  const type = tag.VIEW_TYPES[index] as ViewType | undefined
  return type ? new type(buffer, offset, bytes / (type.BYTES_PER_ELEMENT ?? 1)) : buffer
}

export function damaged(): TidegraphError {
  return new TidegraphError('DAMAGED_DATA', 'Serialised data is damaged or cut short')
}
