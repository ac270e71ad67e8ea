/** Builds the body of a request. `compact` is the encoding of lengths in Kafka's newer, flexible versions. */
export class WireWriter {
  readonly #parts: Uint8Array[] = []
  readonly #compact: boolean

  constructor({ compact = false } = {}) {
    this.#compact = compact
  }

  int8(value: number): this {
    return this.#integer(value, 1)
  }

  int16(value: number): this {
    return this.#integer(value, 2)
  }

  int32(value: number): this {
    return this.#integer(value, 4)
  }

  int64(value: bigint): this {
    return this.int32(Number(value >> 32n)).int32(Number(BigInt.asIntN(32, value)))
  }

  raw(bytes: Uint8Array): this {
    this.#parts.push(bytes)
    return this
  }

  string(text: string | undefined): this {
    if (text === undefined) return this.#length(-1, 2)
    return this.#length(Buffer.byteLength(text), 2).raw(Buffer.from(text))
  }

  bytes(bytes: Uint8Array): this {
    return this.#length(bytes.length, 4).raw(bytes)
  }

  array<T>(items: T[] | undefined, write: (item: T) => void): this {
    this.#length(items?.length ?? -1, 4)
    for (const item of items ?? []) write(item)
    return this
  }

  /** An empty set of tagged fields, where the encoding has them. */
  tags(): this {
    return this.#compact ? this.int8(0) : this
  }

  finish(): Buffer {
    return Buffer.concat(this.#parts)
  }

  #integer(value: number, size: number): this {
    const bytes = Buffer.allocUnsafe(size)
    bytes.writeIntBE(value, 0, size)
    return this.raw(bytes)
  }

  #length(length: number, fixedSize: number): this {
    if (!this.#compact) return this.#integer(length, fixedSize)
    let rest = length + 1
    for (; rest >= 0x80; rest >>>= 7) this.raw(Uint8Array.of(rest | 0x80))
    return this.int8(rest)
  }
}

/** Reads a reply in place. It throws a `RangeError` past the end. */
export class WireReader {
  readonly #bytes: Buffer
  readonly #compact: boolean
  #at = 0

  constructor(bytes: Buffer, { compact = false } = {}) {
    this.#bytes = bytes
    this.#compact = compact
  }

  int16(): number {
    return this.#bytes.readInt16BE(this.skip(2))
  }

  int32(): number {
    return this.#bytes.readInt32BE(this.skip(4))
  }

  int64(): bigint {
    return this.#bytes.readBigInt64BE(this.skip(8))
  }

  raw(length: number): Buffer {
    return this.#bytes.subarray(this.skip(length), this.#at)
  }

  /** Null reads as empty, here and in `bytes` and `array`. */
  string(): string {
    return this.raw(this.#length(2)).toString()
  }

  bytes(): Buffer {
    return this.raw(this.#length(4))
  }

  array<T>(read: () => T): T[] {
    const items: T[] = []
    for (let left = this.#length(4); left > 0; left--) items.push(read())
    return items
  }

  skipTags(): void {
    for (let left = this.#compact ? this.#unsigned() : 0; left > 0; left--) {
      this.#unsigned()
      this.skip(this.#unsigned())
    }
  }

  /** Gives back a structure that has just been read, after skipping the tagged fields that end it. */
  withTags<T>(structure: T): T {
    this.skipTags()
    return structure
  }

  /** Gives the place at which the skipped bytes start. */
  skip(length: number): number {
    if (length > this.#bytes.length - this.#at) throw new RangeError('the reply ends early')
    this.#at += length
    return this.#at - length
  }

  #length(fixedSize: number): number {
    return Math.max(0, this.#compact ? this.#unsigned() - 1 : this.#bytes.readIntBE(this.skip(fixedSize), fixedSize))
  }

  #unsigned(): number {
    for (let value = 0, scale = 1; ; scale *= 0x80) {
      const byte = this.#bytes[this.skip(1)]
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
  }
}
