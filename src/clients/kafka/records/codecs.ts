import { createRequire } from 'node:module'
import { gunzipSync } from 'node:zlib'
import { messageOf } from '../../../core/errors.js'
import { FormatError } from './varint.js'

/** A batch would decompress to more than is allowed. */
export class TooLargeError extends Error {}

interface Libraries {
  snappyjs: { uncompress(bytes: Buffer): Buffer }
  lz4js: { decompressBlock(source: Buffer, target: Buffer, from: number, length: number, at: number): number }
  fzstd: typeof import('fzstd')
}

/** A library is loaded with the first batch that needs it. */
const load: <Name extends keyof Libraries>(name: Name) => Libraries[Name] = createRequire(import.meta.url)

/** By the number that a batch's attributes give, from 1. Each checks sizes before it allocates. */
const CODECS = [gzip, snappy, lz4, zstd]

export function decompress(codec: number, bytes: Buffer, limit: number): Buffer {
  if (codec === 0) return bytes
  const inflate = CODECS[codec - 1]
  if (!inflate) throw new FormatError(`compression type ${codec} is unknown`)
  try {
    return inflate(bytes, limit)
  } catch (error) {
    if (error instanceof TooLargeError) throw error
    throw new FormatError(`bad ${inflate.name} data (${messageOf(error)})`)
  }
}

function checkSize(size: number, limit: number): number {
  if (size > limit) throw new TooLargeError()
  return size
}

function gzip(bytes: Buffer, limit: number): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: limit })
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? new TooLargeError() : error
  }
}

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1')

/** librdkafka writes one raw block; Java writes a header and then blocks, each after its length. */
function snappy(bytes: Buffer, limit: number): Buffer {
  const blocks = XERIAL_MAGIC.equals(bytes.subarray(0, 8)) ? xerialBlocks(bytes) : [bytes]
  let size = 0
  for (const block of blocks) size = checkSize(size + snappyBlockSize(block), limit)
  const { uncompress } = load('snappyjs')
  return blocks.length === 1 ? uncompress(blocks[0]) : Buffer.concat(blocks.map((block) => uncompress(block)))
}

function xerialBlocks(bytes: Buffer): Buffer[] {
  const blocks: Buffer[] = []
  for (let at = 16, end = 0; at < bytes.length; at = end) {
    end = at + 4 + bytes.readUInt32BE(at)
    blocks.push(bytes.subarray(at + 4, end))
  }
  return blocks
}

function snappyBlockSize(block: Buffer): number {
  for (let at = 0, size = 0; at < 5; at++) {
    size += (block.readUInt8(at) & 0x7f) * 128 ** at
    if (block[at] < 0x80) return size
  }
  throw new Error('no length')
}

/** lz4js checks no bounds and only guesses a frame's size, so the frame is walked here and only blocks go to it. */
function lz4(bytes: Buffer, limit: number): Buffer {
  if (bytes.readUInt32LE(0) !== 0x184d2204) throw new Error('not a frame')
  const flags = bytes.readUInt8(4)
  const [contentSizeBytes, blockChecksumBytes] = [flags & 0x08 ? 8 : 0, flags & 0x10 ? 4 : 0]
  const blocks: { data: Buffer; isStored: boolean; at: number }[] = []
  let size = 0
  for (let at = 7 + contentSizeBytes; bytes.readInt32LE(at) !== 0; ) {
    const header = bytes.readInt32LE(at)
    const data = bytes.subarray(at + 4, at + 4 + (header & 0x7fffffff))
    blocks.push({ data, isStored: header < 0, at: size })
    size = checkSize(header < 0 ? size + data.length : lz4BlockEnd(data, size), limit)
    at += 4 + data.length + blockChecksumBytes
  }
  const output = Buffer.allocUnsafe(size)
  const { decompressBlock } = load('lz4js')
  for (const { data, isStored, at } of blocks) {
    if (isStored) output.set(data, at)
    else decompressBlock(data, output, 0, data.length, at)
  }
  return output
}

/** Where a block's output ends when it starts at `size`, having checked that every copy stays inside. */
function lz4BlockEnd(block: Buffer, size: number): number {
  let at = 0
  const lengthFrom = (nibble: number) => {
    let length = nibble
    for (let more = nibble === 15; more; more = block[at++] === 255) length += block.readUInt8(at)
    return length
  }
  while (at < block.length) {
    const token = block[at++]
    const literals = lengthFrom(token >>> 4)
    at += literals
    size += literals
    if (at === block.length) break
    const distance = block.readUInt16LE(at)
    if (distance === 0 || distance > size) throw new Error('a copy starts outside the data')
    at += 2
    size += lengthFrom(token & 15) + 4
  }
  return size
}

function zstd(bytes: Buffer, limit: number): Buffer {
  const parts: Uint8Array[] = []
  let size = 0
  const stream = new (load('fzstd').Decompress)((part) => {
    size = checkSize(size + part.length, limit)
    parts.push(part)
  })
  const frames = Buffer.from(bytes)
  for (let at = 0; at < frames.length; ) at = fitZstdWindow(frames, at, limit)
  stream.push(frames, true)
  return Buffer.concat(parts)
}

/**
 * fzstd allocates the window that a frame declares and shifts it after every block, and Java declares megabytes for
 * the smallest batch. This cuts the window down to what the frame's blocks can fill, and gives the frame's end.
 */
function fitZstdWindow(bytes: Buffer, start: number, limit: number): number {
  if (bytes.readUInt32LE(start) !== 0xfd2fb528) throw new Error('not a frame')
  const flags = bytes.readUInt8(start + 4)
  const hasWindow = (flags & 0x20) === 0
  const sizeBytes = [hasWindow ? 0 : 1, 2, 4, 8][flags >>> 6]
  let at = start + 5 + Number(hasWindow) + [0, 1, 2, 4][flags & 3]
  if (sizeBytes === 8) checkSize(Number(bytes.readBigUInt64LE(at)), limit)
  else if (sizeBytes > 0) checkSize(bytes.readUIntLE(at, sizeBytes), limit)
  at += sizeBytes
  let mostOutput = 0
  for (let isLast = false; !isLast; mostOutput += 128 * 1024) {
    const header = bytes.readUIntLE(at, 3)
    const isOneByteRepeated = (header & 6) === 2
    at += 3 + (isOneByteRepeated ? 1 : header >>> 3)
    isLast = (header & 1) === 1
  }
  const exponent = Math.max(17, Math.ceil(Math.log2(Math.min(mostOutput, limit))))
  if (hasWindow) bytes[start + 5] = Math.min(bytes[start + 5], (exponent - 10) << 3)
  return at + (flags & 4 ? 4 : 0)
}
