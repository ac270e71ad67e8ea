import { closeSync, fsyncSync, openSync, writeSync } from 'node:fs'
import { classTable } from '../data/classes.js'
import { Decoder, damaged } from '../data/decoder.js'
import { Encoder, type EncoderOptions } from '../data/encoder.js'
import { CHUNK_LENGTH, type Chunks } from '../plan/kernel.js'
import type { Task } from '../run/task.js'
import { type OpenFile, readInto, sizeOfFile } from './open-file.js'

/*
 * Serialised records lie in frames: a 32-bit length, then that many bytes of encoded records. A frame decodes to one
 * chunk, and frames can be concatenated without being decoded.
 */

const FRAME_BYTES = 32 * 1024
const WRITE_BYTES = 256 * 1024

/** For data that does not outlive the process. */
export const TRANSIENT: EncoderOptions = { classes: classTable }

export function encodeFrames(encoder: Encoder, records: readonly unknown[], afterFrame?: () => void): void {
  for (let next = 0; next < records.length; ) {
    const header = encoder.reserve()
    const end = Math.min(next + CHUNK_LENGTH, records.length)
    while (next < end && encoder.length - header < FRAME_BYTES) encoder.write(records[next++])
    encoder.fill(header, encoder.length - header - 4)
    afterFrame?.()
  }
}

export function* decodeFrames<T>(bytes: Uint8Array, options = TRANSIENT): Chunks<T> {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  for (let at = 0; at < bytes.length; ) {
    const end = at + 4 + view.getUint32(at, true)
    yield decodeFrame(bytes.subarray(at + 4, end), options)
    at = end
  }
}

/** The frames from `start` up to `end` of an open file. */
export function* readFrames<T>(file: OpenFile, start: number, end: number, options = TRANSIENT): Chunks<T> {
  if (start === end) return
  let length = readBytes(file, start, 4).readUInt32LE()
  for (let at = start + 4; ; ) {
    if (at + length > end) throw damaged()
    // The next frame's length comes with this frame, to halve the reads.
    const isLast = at + length === end
    const bytes = readBytes(file, at, isLast ? length : length + 4)
    yield decodeFrame(bytes.subarray(0, length), options)
    if (isLast) return
    at += bytes.length
    length = bytes.readUInt32LE(length)
  }
}

export function readFrameFile<T>(path: string, task: Task): Chunks<T> {
  return task.reading(path, (file) => readFrames<T>(file, 0, sizeOfFile(file)))
}

export function decodeFrame<T>(bytes: Uint8Array, options: EncoderOptions): T[] {
  const decoder = new Decoder(bytes, options)
  const records: T[] = []
  while (!decoder.done) records.push(decoder.read() as T)
  return records
}

export function readBytes(file: OpenFile, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length)
  for (let at = 0; at < length; ) {
    const read = readInto(file, at === 0 ? bytes : bytes.subarray(at), position + at)
    if (read === 0) throw damaged()
    at += read
  }
  return bytes
}

/** A new file that frames are appended to, and that can be read meanwhile. */
export class FrameFile {
  readonly path: string
  readonly #encoder: Encoder
  #descriptor: number
  #written = 0

  constructor(path: string, options = TRANSIENT) {
    this.path = path
    this.#encoder = new Encoder(options)
    this.#descriptor = openSync(path, 'wx+')
  }

  get length(): number {
    return this.#written + this.#encoder.length
  }

  write(records: readonly unknown[]): void {
    encodeFrames(this.#encoder, records, () => this.#encoder.length >= WRITE_BYTES && this.#flush())
  }

  writeBytes(bytes: Uint8Array): void {
    this.#flush()
    this.#append(bytes)
  }

  read<T>(start = 0, end = this.length): Chunks<T> {
    this.#flush()
    return readFrames(this.#descriptor, start, end)
  }

  copyTo(target: FrameFile, start: number, end: number): void {
    this.#flush()
    for (let at = start; at < end; at += WRITE_BYTES) {
      target.writeBytes(readBytes(this.#descriptor, at, Math.min(WRITE_BYTES, end - at)))
    }
  }

  /** Returns once all that was written is on the disk itself. */
  sync(): void {
    this.#flush()
    fsyncSync(this.#descriptor)
  }

  /** Writes what is buffered, and closes the file. */
  finish(): void {
    this.#flush()
    this.close()
  }

  close(): void {
    if (this.#descriptor >= 0) closeSync(this.#descriptor)
    this.#descriptor = -1
  }

  #flush(): void {
    if (this.#encoder.length === 0) return
    this.#append(this.#encoder.bytes)
    this.#encoder.length = 0
  }

  #append(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; ) {
      at += writeSync(this.#descriptor, bytes, at, Math.min(bytes.length - at, 1 << 30))
    }
    this.#written += bytes.length
  }
}
