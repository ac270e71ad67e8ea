import { randomInt } from 'node:crypto'
import { type IdKey, placeOf } from './id-keys.js'
import { wordCountOf } from './id-packing.js'

// A tag stands for an id in 32 bits. One that is not negative is the id itself, and any other is a hash.

/** Differs between processes, so that no input can be made to collide. Nothing stored or shown depends on it. */
const SEED = randomInt(2 ** 31)
const STEP = randomInt(2 ** 31) | 1
const SIGN = 1 << 31

export function scramble(value: number): number {
  const once = Math.imul(value ^ SEED ^ (value >>> 16), 0x21f0aaad)
  const twice = Math.imul(once ^ (once >>> 15), 0x735a2d97)
  return twice ^ (twice >>> 15)
}

/** An id's hash is a sum with a term for each word, since terms that do not wait for each other are quicker. */
export const termOf = (word: number, position: number) => scramble((word + Math.imul(position, STEP)) | 0)
export const headerTerm = (header: number) => Math.imul(header, STEP)
export const tagOfSum = (sum: number) => sum | SIGN

export function tagOf(key: IdKey, words: Int32Array): number {
  if (Number.isInteger(key)) return integerTag(key)
  const place = placeOf(key)
  const count = wordCountOf(words[place])
  let sum = headerTerm(words[place])
  for (let at = 1; at < count; at++) sum = (sum + termOf(words[place + at], at)) | 0
  return tagOfSum(sum)
}

function integerTag(key: number): number {
  return (key | 0) === key && key >= 0 ? key | 0 : scramble(scramble(key | 0) ^ Math.floor(key / 2 ** 32)) | SIGN
}
