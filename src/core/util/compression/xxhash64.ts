const [P1, P2, P3] = [0x9e3779b185ebca87n, 0xc2b2ae3d27d4eb4fn, 0x165667b19e3779f9n]
const [P4, P5] = [0x85ebca77c2b2ae63n, 0x27d4eb2f165667c5n]
const STRIPE = 32

const wrap = (value: bigint) => BigInt.asUintN(64, value)
const rotate = (value: bigint, bits: bigint) => wrap(value << bits) | (value >> (64n - bits))

function round(lane: bigint, word: bigint): bigint {
  const sum = BigInt.asUintN(64, lane + BigInt.asUintN(64, word * 0xc2b2ae3d27d4eb4fn))
  // Written out with literals, which lets V8 keep it in machine words.
  const turned = BigInt.asUintN(64, BigInt.asUintN(64, sum << 31n) | BigInt.asUintN(64, sum >> 33n))
  return BigInt.asUintN(64, turned * 0x9e3779b185ebca87n)
}

/** XXH64 with the seed 0, which is zstd's checksum. */
export class XxHash64 {
  readonly #lanes = BigUint64Array.of(P1 + P2, P2, 0n, -P1)
  #rest: Buffer = Buffer.alloc(0)
  #length = 0

  update(piece: Buffer): void {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, piece]) : piece
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    const lanes = this.#lanes
    const words = 4 * Math.floor(bytes.length / STRIPE)
    for (let word = 0; word < words; word++) lanes[word & 3] = round(lanes[word & 3], view.getBigUint64(8 * word, true))
    this.#rest = bytes.subarray(8 * words)
    this.#length += piece.length
  }

  digest(): bigint {
    const [lanes, rest] = [this.#lanes, this.#rest]
    let hash = P5
    if (this.#length >= STRIPE) {
      hash = wrap([1n, 7n, 12n, 18n].reduce((sum, bits, lane) => sum + rotate(lanes[lane], bits), 0n))
      for (const lane of lanes) hash = wrap((hash ^ round(0n, lane)) * P1 + P4)
    }
    hash = wrap(hash + BigInt(this.#length))
    let at = 0
    for (; at + 8 <= rest.length; at += 8)
      hash = wrap(rotate(hash ^ round(0n, rest.readBigUInt64LE(at)), 27n) * P1 + P4)
    for (; at + 4 <= rest.length; at += 4) {
      hash = wrap(rotate(hash ^ wrap(BigInt(rest.readUInt32LE(at)) * P1), 23n) * P2 + P3)
    }
    for (; at < rest.length; at++) hash = wrap(rotate(hash ^ wrap(BigInt(rest[at]) * P5), 11n) * P1)
    hash = wrap((hash ^ (hash >> 33n)) * P2)
    hash = wrap((hash ^ (hash >> 29n)) * P3)
    return hash ^ (hash >> 32n)
  }
}
