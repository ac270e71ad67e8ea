import type { ByteQueue, Steps } from './decoder.js'

// Where each group of probabilities starts, as in the LZMA SDK's specification.
const IS_MATCH = 0
const IS_REP = 192
const IS_REP0 = 204
const IS_REP1 = 216
const IS_REP2 = 228
const IS_LONG_REP0 = 240
const DISTANCE_SLOT = 432
const DISTANCE_BITS = 688
const ALIGN = 802
const MATCH_LENGTH = 818
const REP_LENGTH = 1332
const LITERAL = 1846
/** States below this follow a literal. */
const LITERAL_STATES = 7

const damaged = () => new Error('its data is damaged')

/** The chunks of an LZMA2 stream, each of which unpacks to at most 2 MiB. */
export function* lzma2(input: ByteQueue, windowBytes: number, onPiece: (piece: Buffer) => void): Steps<void> {
  const lzma = new Lzma(windowBytes)
  for (let [control] = yield* input.take(1); control !== 0; [control] = yield* input.take(1)) {
    if (control > 2 && control < 0x80) throw damaged()
    if (control === 1 || control >= 0xe0) lzma.resetWindow()
    const size = (yield* input.take(2)).readUInt16BE() + 1
    let piece: Buffer
    if (control <= 2) piece = lzma.store(yield* input.take(size))
    else {
      const packed = (yield* input.take(2)).readUInt16BE() + 1
      if (control >= 0xc0) lzma.setProperties((yield* input.take(1))[0])
      if (control >= 0xa0) lzma.resetState()
      piece = lzma.decode(yield* input.take(packed), ((control & 31) << 16) + size)
    }
    onPiece(piece)
    yield piece
  }
}

/** LZMA: a range coder over literals and matches. */
class Lzma {
  readonly #window: Buffer
  readonly #probabilities = new Uint16Array(LITERAL + (0x300 << 4))
  /** The last four distances, less one. */
  readonly #reps = new Uint32Array(4)
  /** The range coder's range and code. */
  readonly #coder = new Uint32Array(2)
  #cursor = 0
  #written = 0
  #state = 0
  #contextBits = 0
  #literalMask = 0
  #positionMask = 0
  #input: Buffer = Buffer.alloc(0)
  #at = 0

  constructor(windowBytes: number) {
    this.#window = Buffer.allocUnsafeSlow(windowBytes)
  }

  resetWindow(): void {
    this.#written = this.#cursor = 0
  }

  resetState(): void {
    this.#state = 0
    this.#reps.fill(0)
    this.#probabilities.fill(1024)
  }

  setProperties(byte: number): void {
    const literalBits = Math.floor(byte / 9) % 5
    this.#contextBits = byte % 9
    if (byte > 224 || this.#contextBits + literalBits > 4) throw damaged()
    this.#literalMask = (1 << literalBits) - 1
    this.#positionMask = (1 << Math.floor(byte / 45)) - 1
  }

  store(bytes: Buffer): Buffer {
    for (const byte of bytes) this.#put(byte)
    return bytes
  }

  decode(input: Buffer, size: number): Buffer {
    if (input.length < 5 || input[0] !== 0) throw damaged()
    this.#input = input
    this.#at = 5
    this.#coder.set([0xffffffff, input.readUInt32BE(1)])
    const output = Buffer.allocUnsafe(size)
    for (let at = 0; at < size; ) {
      const position = this.#cursor & this.#positionMask
      if (this.#bit(IS_MATCH + 16 * this.#state + position) === 0) output[at++] = this.#put(this.#literal())
      else {
        const end = at + this.#match(position)
        const distance = this.#reps[0]
        if (end > size || distance >= this.#written || distance >= this.#window.length) throw damaged()
        while (at < end) output[at++] = this.#put(this.#back(distance))
      }
    }
    if (this.#at !== input.length || this.#coder[1] !== 0) throw damaged()
    return output
  }

  #put(byte: number): number {
    this.#window[this.#cursor] = byte
    if (++this.#cursor === this.#window.length) this.#cursor = 0
    this.#written++
    return byte
  }

  #back(distance: number): number {
    const at = this.#cursor - distance - 1
    return distance < this.#written ? this.#window[at < 0 ? at + this.#window.length : at] : 0
  }

  #literal(): number {
    const [state, bits] = [this.#state, this.#contextBits]
    const base = LITERAL + 0x300 * (((this.#cursor & this.#literalMask) << bits) + (this.#back(0) >> (8 - bits)))
    this.#state = state < 4 ? 0 : state < 10 ? state - 3 : state - 6
    let symbol = 1
    // After a match, the byte that would have continued it guides the coding for as long as the two agree.
    for (let guide = state < LITERAL_STATES ? -1 : this.#back(this.#reps[0]); guide >= 0 && symbol < 256; ) {
      const expected = (guide >> 7) & 1
      const bit = this.#bit(base + 256 * (1 + expected) + symbol)
      symbol = (symbol << 1) | bit
      guide = bit === expected ? guide << 1 : -1
    }
    while (symbol < 256) symbol = (symbol << 1) | this.#bit(base + symbol)
    return symbol - 256
  }

  /** Gives the match's length, and leaves its distance first among the four. */
  #match(position: number): number {
    const reps = this.#reps
    const state = this.#state
    const followsLiteral = state < LITERAL_STATES
    if (this.#bit(IS_REP + state) === 0) {
      this.#state = followsLiteral ? 7 : 10
      const length = this.#length(MATCH_LENGTH, position)
      this.#promote(3, this.#distance(length))
      return length
    }
    if (this.#bit(IS_REP0 + state) === 1) {
      const rep = this.#bit(IS_REP1 + state) === 0 ? 1 : 2 + this.#bit(IS_REP2 + state)
      this.#promote(rep, reps[rep])
    } else if (this.#bit(IS_LONG_REP0 + 16 * state + position) === 0) {
      this.#state = followsLiteral ? 9 : 11
      return 1
    }
    this.#state = followsLiteral ? 8 : 11
    return this.#length(REP_LENGTH, position)
  }

  #promote(replaced: number, distance: number): void {
    for (let rep = replaced; rep > 0; rep--) this.#reps[rep] = this.#reps[rep - 1]
    this.#reps[0] = distance
  }

  #length(base: number, position: number): number {
    if (this.#bit(base) === 0) return 2 + this.#tree(base + 2 + 8 * position, 3)
    return this.#bit(base + 1) === 0 ? 10 + this.#tree(base + 130 + 8 * position, 3) : 18 + this.#tree(base + 258, 8)
  }

  #distance(length: number): number {
    const slot = this.#tree(DISTANCE_SLOT + 64 * Math.min(length - 2, 3), 6)
    if (slot < 4) return slot
    const bits = (slot >> 1) - 1
    const high = (2 | (slot & 1)) << bits
    if (slot < 14) return high + this.#reversedTree(DISTANCE_BITS + high - slot - 1, bits)
    return high + (this.#direct(bits - 4) << 4) + this.#reversedTree(ALIGN, 4)
  }

  #tree(base: number, bits: number): number {
    let symbol = 1
    while (symbol < 1 << bits) symbol = (symbol << 1) | this.#bit(base + symbol)
    return symbol - (1 << bits)
  }

  #reversedTree(base: number, bits: number): number {
    let reversed = 0
    for (let value = this.#tree(base, bits), left = bits; left > 0; left--, value >>= 1) {
      reversed = (reversed << 1) | (value & 1)
    }
    return reversed
  }

  #direct(bits: number): number {
    const coder = this.#coder
    let value = 0
    for (let left = bits; left > 0; left--) {
      coder[0] >>>= 1
      const bit = coder[1] >= coder[0] ? 1 : 0
      if (bit === 1) coder[1] -= coder[0]
      value = (value << 1) | bit
      this.#refill()
    }
    return value
  }

  #bit(index: number): number {
    const coder = this.#coder
    const probability = this.#probabilities[index]
    const bound = Math.imul(coder[0] >>> 11, probability) >>> 0
    const bit = coder[1] < bound ? 0 : 1
    if (bit === 0) {
      coder[0] = bound
      this.#probabilities[index] = probability + ((2048 - probability) >> 5)
    } else {
      coder[0] -= bound
      coder[1] -= bound
      this.#probabilities[index] = probability - (probability >> 5)
    }
    this.#refill()
    return bit
  }

  #refill(): void {
    const coder = this.#coder
    if (coder[0] >= 0x1000000) return
    coder[0] <<= 8
    coder[1] = (coder[1] << 8) | this.#input[this.#at++]
  }
}
