const MIX = 0x5bd1e995

/** The partition that the Java client picks for a key (by MurmurHash2), so that both keep one key in one partition. */
export function partitionOfKey(key: string | Uint8Array, partitions: number): number {
  const bytes = typeof key === 'string' ? Buffer.from(key) : key
  const tail = bytes.length & ~3
  let hash = 0x9747b28c ^ bytes.length
  for (let at = 0; at < tail; at += 4) {
    const word = Math.imul(bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24), MIX)
    hash = Math.imul(hash, MIX) ^ Math.imul(word ^ (word >>> 24), MIX)
  }
  for (let at = tail; at < bytes.length; at++) hash ^= bytes[at] << (8 * (at - tail))
  if (tail < bytes.length) hash = Math.imul(hash, MIX)
  hash = Math.imul(hash ^ (hash >>> 13), MIX)
  return ((hash ^ (hash >>> 15)) & 0x7fffffff) % partitions
}
