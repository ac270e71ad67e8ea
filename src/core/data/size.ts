const SAMPLES = 8
const DEPTH = 6
/** Below this many records all are measured, since a few records may be a few very unequal blocks. */
const MEASURED_WHOLE = 32

/** About how many bytes of memory a chunk of records keeps alive. */
export function sizeOfChunk(chunk: readonly unknown[]): number {
  return sizeOfList(chunk, DEPTH, MEASURED_WHOLE)
}

/** About how many bytes of memory a value keeps alive. Collections are sampled, so the cost is bounded. */
export function sizeOf(value: unknown, depth = DEPTH): number {
  switch (typeof value) {
    case 'string':
      return 24 + value.length
    case 'number':
      return (value | 0) === value ? 0 : 16
    case 'bigint':
      return 24
    case 'object':
      return value === null ? 0 : sizeOfObject(value, depth - 1)
    default:
      return 0
  }
}

function sizeOfObject(value: object, depth: number): number {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return 128 + value.byteLength
  if (depth < 0) return 32
  if (Array.isArray(value)) return sizeOfList(value, depth, SAMPLES)
  if (value instanceof Map || value instanceof Set) {
    let bytes = 0
    let seen = 0
    for (const entry of value) {
      bytes += 24 + sizeOf(entry, depth + 1)
      if (++seen === SAMPLES) break
    }
    return 200 + (seen && (bytes / seen) * value.size)
  }
  return sizeOfList(Object.values(value), depth, MEASURED_WHOLE) - 24
}

function sizeOfList(values: readonly unknown[], depth: number, measuredWhole: number): number {
  const { length } = values
  let bytes = 0
  if (length <= measuredWhole) {
    for (let i = 0; i < length; i++) bytes += sizeOf(values[i], depth)
  } else {
    // Steps of the golden ratio, so that no period in the data hides from the sample.
    for (let i = 0; i < SAMPLES; i++) bytes += sizeOf(values[Math.floor(((i * 0.618034) % 1) * length)], depth)
    bytes *= length / SAMPLES
  }
  return 48 + 8 * length + bytes
}
