const POLYNOMIAL = 0x82f63b78

// Eight tables of 256: table k gives the remainder of a byte followed by k zero bytes.
const TABLES = new Int32Array(8 * 256)
for (let byte = 0; byte < 256; byte++) {
  let remainder = byte
  for (let step = 0; step < 64; step++) {
    remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0)
    if (step % 8 === 7) TABLES[(step >>> 3) * 256 + byte] = remainder
  }
}

/** The CRC-32C of `from` up to `to`, as a signed integer, eight bytes a step. */
export function crc32c(view: DataView, from: number, to: number): number {
  const tables = TABLES
  let crc = -1
  let at = from
  for (; at + 8 <= to; at += 8) {
    const low = view.getInt32(at, true) ^ crc
    const high = view.getInt32(at + 4, true)
    crc =
      tables[1792 + (low & 0xff)] ^
      tables[1536 + ((low >>> 8) & 0xff)] ^
      tables[1280 + ((low >>> 16) & 0xff)] ^
      tables[1024 + (low >>> 24)] ^
      tables[768 + (high & 0xff)] ^
      tables[512 + ((high >>> 8) & 0xff)] ^
      tables[256 + ((high >>> 16) & 0xff)] ^
      tables[high >>> 24]
  }
  for (; at < to; at++) crc = tables[(crc ^ view.getUint8(at)) & 0xff] ^ (crc >>> 8)
  return ~crc
}

export const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
