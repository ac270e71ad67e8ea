import { isObject } from '../json/exact-json.js'

type Numbers = Uint8Array | Int32Array | Float64Array
type NumbersType = new (buffer: SharedArrayBuffer, offset: number, length: number) => Numbers

const isNumbers = (value: unknown): value is Numbers => ArrayBuffer.isView(value)
const roomFor = ({ byteLength }: Numbers) => 8 * Math.ceil(byteLength / 8)

/**
 * Memory that is used again and again to pass typed arrays between threads. Cloning them would allocate each time, and
 * once a thread has transferred a buffer, V8 checks every typed array in it for that, at every access.
 */
export class SharedCopies {
  #buffer = new SharedArrayBuffer(0)

  /** The record with shared copies in place of its typed arrays, at any depth. They are valid until the next call. */
  of<T extends object>(record: T): T {
    let bytes = 0
    mapNumbers(record, (values) => {
      bytes += roomFor(values)
      return values
    })
    if (bytes > this.#buffer.byteLength) this.#buffer = new SharedArrayBuffer(Math.ceil(1.25 * bytes))
    let offset = 0
    return mapNumbers(record, (values) => {
      const type = (values instanceof Uint8Array ? Uint8Array : values.constructor) as NumbersType
      const copy = new type(this.#buffer, offset, values.length)
      copy.set(values)
      offset += roomFor(values)
      return copy
    })
  }
}

function mapNumbers<T>(value: T, map: (values: Numbers) => Numbers): T {
  if (isNumbers(value)) return map(value) as T
  if (!isObject(value)) return value
  return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, mapNumbers(part, map)])) as T
}
