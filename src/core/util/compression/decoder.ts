/**
 * Unpacks one format. It yields pieces of bounded size, and `undefined` when it needs more input, so that one decoder
 * serves both callers that can wait and callers that cannot. It throws if the input is damaged.
 */
export type Decoder = (input: ByteQueue) => Steps<void>

export type Steps<Result> = Generator<Buffer | undefined, Result>

/** The input of a decoder. */
export class ByteQueue {
  /** What has arrived and has not been taken. */
  bytes: Buffer = Buffer.alloc(0)
  /** How many bytes have been taken. */
  taken = 0
  #hasEnded = false

  /** No chunk means the end. */
  add(chunk: Buffer | undefined): void {
    if (chunk) this.bytes = this.bytes.length > 0 ? Buffer.concat([this.bytes, chunk]) : chunk
    else this.#hasEnded = true
  }

  /** Waits for `count` bytes, and tells whether they came before the end. */
  *has(count: number): Steps<boolean> {
    while (this.bytes.length < count && !this.#hasEnded) yield
    return this.bytes.length >= count
  }

  *take(count: number): Steps<Buffer> {
    if (!(yield* this.has(count))) throw new Error('unexpected end of file')
    const head = this.bytes.subarray(0, count)
    this.bytes = this.bytes.subarray(count)
    this.taken += count
    return head
  }
}

/** How much of its past output a decoder may have to keep. `zstd` itself refuses more by default. */
const WINDOW_BYTES = 128 * 2 ** 20

export function checkWindow(bytes: number): void {
  if (bytes > WINDOW_BYTES) throw new Error('it needs a window of more than 128 MiB to be unpacked')
}
