import { hashKey } from '../data/keys.js'

/*
 * HyperLogLog. The first bits of a record's hash choose a register, which keeps the longest run of leading zeros seen
 * in the other bits, plus one. The hash has 32 bits, so counts of over a billion lose accuracy.
 */

/** The standard error is 1.04 over the root of the number of registers. */
export function emptySketch(relativeSD: number): Uint8Array {
  return new Uint8Array(2 ** Math.max(4, Math.ceil(2 * Math.log2(1.04 / relativeSD))))
}

export function addToSketch(registers: Uint8Array, record: unknown): Uint8Array {
  const bits = 31 - Math.clz32(registers.length)
  const hash = hashKey([record])
  const register = hash >>> (32 - bits)
  registers[register] = Math.max(registers[register], Math.min(Math.clz32(hash << bits), 32 - bits) + 1)
  return registers
}

export function mergeSketches(a: Uint8Array, b: Uint8Array): Uint8Array {
  return a.map((run, register) => Math.max(run, b[register]))
}

/** The harmonic mean, with Ertl's correction for empty registers, which needs no table of biases. */
export function estimateOf(registers: Uint8Array): number {
  const size = registers.length
  let [empty, total] = [0, 0]
  for (const run of registers) {
    if (run === 0) empty++
    else total += 2 ** -run
  }
  if (empty === size) return 0
  total += empty
  for (let power = (empty / size) ** 2, weight = size; power > 0; power *= power, weight *= 2) total += power * weight
  return Math.round((size * size) / (2 * Math.LN2 * total))
}
