// Large buffers are counted and used again. Left to the garbage collector, hundreds of megabytes of fetched bytes wait
// to be freed, since a reader that makes no objects seldom starts a collection. One that is never released is simply
// collected, so only releasing too early can do harm.

const SMALLEST_POOLED = 2 ** 17
const SIZE_STEP = 2 ** 19

const holders = new WeakMap<ArrayBufferLike, number>()
/** Weak, so that a job which has gone quiet gives the memory back. */
const free = new Set<WeakRef<ArrayBuffer>>()

/** A buffer with any content, at the start of its memory. The caller holds it. */
export function takeBuffer(size: number): Buffer<ArrayBuffer> {
  if (size < SMALLEST_POOLED) return Buffer.allocUnsafeSlow(size)
  const memory = takeFree(size) ?? Buffer.allocUnsafeSlow(SIZE_STEP * Math.ceil(size / SIZE_STEP)).buffer
  holders.set(memory, 1)
  return Buffer.from(memory, 0, size)
}

/** Adds a holder of the buffer that `part` lies in. Like `releaseBuffer`, it ignores one that is not from the pool. */
export function holdBuffer(part: Uint8Array): void {
  const count = holders.get(part.buffer)
  if (count) holders.set(part.buffer, count + 1)
}

export function releaseBuffer(part: Uint8Array): void {
  const count = holders.get(part.buffer)
  if (!count) return
  holders.set(part.buffer, count - 1)
  if (count === 1) free.add(new WeakRef(part.buffer as ArrayBuffer))
}

/** The smallest that fits without wasting over half of itself. */
function takeFree(size: number): ArrayBuffer | undefined {
  let best: { entry: WeakRef<ArrayBuffer>; memory: ArrayBuffer } | undefined
  const largest = 2 * size + SIZE_STEP
  for (const entry of free) {
    const memory = entry.deref()
    if (!memory) free.delete(entry)
    else if (memory.byteLength >= size && memory.byteLength < (best?.memory.byteLength ?? largest))
      best = { entry, memory }
  }
  if (best) free.delete(best.entry)
  return best?.memory
}
