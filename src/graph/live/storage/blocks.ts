/** Blocks hold 2, 3, 4, 6, 8, 12, … entries. */
export const capacityOf = (sizeClass: number) => (2 + (sizeClass & 1)) << (sizeClass >> 1)

export function sizeClassFor(entries: number): number {
  if (entries <= 2) return 0
  const shift = 30 - Math.clz32(entries - 1)
  return 2 * shift + ((entries - 1) >> shift) - 1
}

/** Unrolled, this is faster than `copyWithin`, which takes shared memory a byte at a time. */
export function slide(pool: Int32Array, from: number, end: number, gap: number): void {
  let at = from
  for (; at + 3 < end; at += 4) {
    pool[at - gap] = pool[at]
    pool[at + 1 - gap] = pool[at + 1]
    pool[at + 2 - gap] = pool[at + 2]
    pool[at + 3 - gap] = pool[at + 3]
  }
  for (; at < end; at++) pool[at - gap] = pool[at]
}

/** Enough spare entries that refitting costs a constant for each change. */
export const withRoom = (degree: number) => degree + (degree >> 3) + 1
