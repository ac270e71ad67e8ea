/** Record `i` is `bytes[starts[i]..ends[i])`. */
export interface ByteRecords {
  count: number
  bytes: Uint8Array
  starts: Int32Array
  ends: Int32Array
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

export const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
