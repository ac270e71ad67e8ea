import { createRequire } from 'node:module'
import type { Gunzip } from 'node:zlib'
import type { ByteQueue, Steps } from './decoder.js'

/** Small, because deflate can expand a thousandfold. */
const WRITE_BYTES = 32 * 1024

/** Node's own zlib streams cannot be pulled without waiting; minizlib's can. */
export function* gzip(input: ByteQueue): Steps<void> {
  const minizlib: { Gunzip: new (options: object) => Gunzip } = createRequire(import.meta.url)('minizlib')
  const gunzip = new minizlib.Gunzip({})
  const pieces: Buffer[] = []
  let failure: unknown
  // Copied, because the stream writes into the same memory again.
  gunzip.on('data', (piece: Buffer) => pieces.push(Buffer.from(piece)))
  gunzip.on('error', (error) => {
    failure = error
  })
  try {
    for (let hasMore = true; hasMore; ) {
      hasMore = yield* input.has(1)
      if (hasMore) gunzip.write(yield* input.take(Math.min(WRITE_BYTES, input.bytes.length)))
      else gunzip.end()
      if (failure) throw failure
      yield* pieces.splice(0)
    }
  } finally {
    gunzip.close()
  }
}
