/** Bytes that break Kafka's record format. Whoever knows the partition and offset turns it into a `SourceError`. */
export class FormatError extends Error {}

/** Reads the zigzag varints of which a record is made. */
export class VarintReader {
  readonly bytes: Uint8Array
  at: number

  constructor(bytes: Uint8Array, at: number) {
    this.bytes = bytes
    this.at = at
  }

  next(): number {
    const first = this.bytes[this.at]
    if (first < 0x80) {
      this.at++
      return (first >>> 1) ^ -(first & 1)
    }
    const second = this.bytes[this.at + 1]
    if (second < 0x80) {
      this.at += 2
      return (((first & 0x7f) >>> 1) | (second << 6)) ^ -(first & 1)
    }
    return this.#nextLong(first)
  }

  /** Steps over a length and its bytes, and gives the length: -1 for null. */
  skipField(): number {
    const length = this.next()
    if (length < -1 || length > this.bytes.length - this.at) throw new FormatError('a field runs past the batch')
    if (length > 0) this.at += length
    return length
  }

  #nextLong(first: number): number {
    let magnitude = (first & 0x7f) >>> 1
    for (let size = 1, scale = 64; size < 10 && this.at + size < this.bytes.length; size++, scale *= 128) {
      const byte = this.bytes[this.at + size]
      magnitude += (byte & 0x7f) * scale
      if (byte < 0x80) {
        this.at += size + 1
        return first & 1 ? -magnitude - 1 : magnitude
      }
    }
    throw new FormatError('a number does not end')
  }
}

/** Four times the value of a varint, plus its size. It is -1 unless the value has at most three bytes and no sign. */
export function shortVarint(view: DataView, at: number): number {
  const word = view.getInt32(at, true)
  if ((word & 0x81) === 0) return ((word & 0x7e) << 1) | 1
  if ((word & 0x8001) === 0) return ((word & 0x7e) << 1) | (word & 0x7f00) | 2
  if ((word & 0x800001) === 0) return ((word & 0x7e) << 1) | (word & 0x7f00) | ((word & 0x7f0000) >> 1) | 3
  return -1
}

/** Writes a zigzag varint and gives the place after it. */
export function writeVarint(bytes: Uint8Array, at: number, value: number): number {
  let rest = zigzag(value)
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes[at++] = (rest & 0x7f) | 0x80
  bytes[at] = rest
  return at + 1
}

export function varintSize(value: number): number {
  let size = 1
  for (let rest = zigzag(value); rest >= 0x80; rest /= 0x80) size++
  return size
}

const zigzag = (value: number) => (value < 0 ? -2 * value - 1 : 2 * value)
